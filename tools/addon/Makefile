MODULE_TOPDIR = ../..

PGM = r.terrainfit

SUBDIRS = lib $(patsubst %/Makefile,%,$(wildcard [rv].*/Makefile))

include $(MODULE_TOPDIR)/include/Make/Dir.make

default: parsubdirs htmldir

install: installsubdirs
	$(INSTALL_DATA) $(HTMLDIR)/$(PGM).html $(INST_DIR)/docs/html/
