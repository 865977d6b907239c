find_package(doctest REQUIRED)

file(GLOB test_sources CONFIGURE_DEPENDS *.cpp)
add_executable(todaghd_tests ${test_sources})
target_link_libraries(todaghd_tests PRIVATE todaghd::core doctest::doctest Threads::Threads)
target_compile_options(todaghd_tests PRIVATE -Wall -Wextra)
todaghd_use_eigen(todaghd_tests)

foreach(source IN LISTS test_sources)
  get_filename_component(name ${source} NAME_WE)
  if(NOT name STREQUAL "main")
    add_test(NAME ${name} COMMAND todaghd_tests --source-file=*${name}.cpp)
  endif()
endforeach()
