cmake_minimum_required(VERSION 3.22)

project(terrainfit LANGUAGES NONE)

include(build_addon)

add_subdirectory(lib)

build_addon(
  ${PROJECT_NAME}
  NO_DOCS
  ADDONS
    r.contour.dem
    r.surf.l1spline
    r.terrain.enforce
    r.terrain.fit
    r.tin.l1fit
    r.topo.params
    v.surf.mnn)
