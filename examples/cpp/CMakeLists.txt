cmake_minimum_required(VERSION 3.21)
project(sum_rules LANGUAGES CXX)

# Either an installed todaghd, or its sources with -DTODAGHD_CHECKOUT=path.
if(TODAGHD_CHECKOUT)
  add_subdirectory(${TODAGHD_CHECKOUT} todaghd)
else()
  find_package(todaghd 0.1 REQUIRED)  # This version or any later one.
endif()

add_executable(sum_rules sum_rules.cpp)
target_link_libraries(sum_rules PRIVATE todaghd::core)
