MODULE_TOPDIR = ../..

PGM = r.terrain.fit

include $(MODULE_TOPDIR)/include/Make/Script.make

default: script
