# Tries cmake/Kernels.cmake on a source that needs no headers, so that Clang can build it for macOS
# on any machine. `scripts/check-install clang` does so for each choice of architectures.
cmake_minimum_required(VERSION 3.21)
set(CMAKE_TRY_COMPILE_TARGET_TYPE STATIC_LIBRARY)
project(targets LANGUAGES CXX)
set(CMAKE_CXX_SCAN_FOR_MODULES OFF)

add_library(todaghd_core OBJECT cpp/src/kernels/probe.cpp)
include(../../cmake/Kernels.cmake)

foreach(name avx2 avx512)
  if("x86_64" IN_LIST CMAKE_OSX_ARCHITECTURES AND NOT TARGET todaghd_kernels_${name})
    message(FATAL_ERROR "The build for ${CMAKE_OSX_ARCHITECTURES} has no kernels for ${name}")
  endif()
endforeach()
