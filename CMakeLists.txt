cmake_minimum_required(VERSION 3.21)

set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS pyproject.toml)
file(STRINGS pyproject.toml version_line REGEX "^version = ")
string(REGEX MATCH "[0-9]+\\.[0-9]+\\.[0-9]+" version "${version_line}")
project(todaghd VERSION ${version} LANGUAGES CXX)

option(TODAGHD_PYTHON "Build the Python extension, which takes LAPACK from SciPy" OFF)
option(TODAGHD_TESTS "Build the C++ tests" OFF)

if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
set(CMAKE_CXX_SCAN_FOR_MODULES OFF)

include(GNUInstallDirs)
include(cmake/Eigen.cmake)
find_package(Threads REQUIRED)

file(GLOB_RECURSE core_sources CONFIGURE_DEPENDS cpp/src/*.cpp)
list(FILTER core_sources EXCLUDE REGEX "/cpp/src/kernels/")  # Kernels.cmake builds those.
add_library(todaghd_core ${core_sources})
add_library(todaghd::core ALIAS todaghd_core)
set_target_properties(todaghd_core PROPERTIES
  OUTPUT_NAME todaghd EXPORT_NAME core POSITION_INDEPENDENT_CODE ON
  VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR})
target_compile_features(todaghd_core PUBLIC cxx_std_20)
target_compile_options(todaghd_core PRIVATE -Wall -Wextra)
target_include_directories(todaghd_core PUBLIC
  $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/cpp/include>
  $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
target_include_directories(todaghd_core PRIVATE cpp/src)
target_link_libraries(todaghd_core PRIVATE Threads::Threads)
todaghd_use_eigen(todaghd_core)
include(cmake/Kernels.cmake)

if(TODAGHD_PYTHON)
  set(PYBIND11_FINDPYTHON ON)
  find_package(pybind11 CONFIG REQUIRED)
  file(GLOB binding_sources CONFIGURE_DEPENDS cpp/bindings/*.cpp)
  # NO_EXTRAS: link-time optimisation could carry AVX code out of the kernels.
  pybind11_add_module(_core NO_EXTRAS ${binding_sources})
  target_link_libraries(_core PRIVATE todaghd::core Threads::Threads)
  target_include_directories(_core PRIVATE cpp/src)
  target_compile_options(_core PRIVATE -O1)  # The bindings hold no numerics and are slow to compile.
  target_compile_definitions(_core PRIVATE TODAGHD_VERSION="${PROJECT_VERSION}")
  set_target_properties(todaghd_core PROPERTIES CXX_VISIBILITY_PRESET hidden)
  install(TARGETS _core DESTINATION todaghd)
else()
  find_package(LAPACK REQUIRED)
  target_link_libraries(todaghd_core PRIVATE LAPACK::LAPACK)
  target_compile_definitions(todaghd_core PRIVATE TODAGHD_SYSTEM_LAPACK)
  include(cmake/Install.cmake)
  if(TODAGHD_TESTS)
    enable_testing()
    add_subdirectory(tests/cpp)
  endif()
endif()
