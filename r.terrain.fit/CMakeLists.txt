cmake_minimum_required(VERSION 3.22)

project(r.terrain.fit LANGUAGES NONE)

include(build_addon)

file(GLOB figures RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} *.png)

build_addon(
  ${PROJECT_NAME}
  SOURCES ${PROJECT_NAME}.py
  DOCFILES ${PROJECT_NAME}.html ${PROJECT_NAME}.md ${figures})
