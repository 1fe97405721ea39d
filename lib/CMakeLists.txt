# The module scripts look for the package in etc/terrainfit.
file(GLOB_RECURSE files RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} terrainfit/*)
list(FILTER files EXCLUDE REGEX "__pycache__")

# add_files_to_etc_dir keeps no folders.
foreach(file IN LISTS files)
  get_filename_component(folder ${file} DIRECTORY)
  add_files_to_etc_dir(terrainfit/${folder} FILES ${file})
endforeach()
