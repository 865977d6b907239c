include(CMakePackageConfigHelpers)

set(config_dir ${CMAKE_INSTALL_LIBDIR}/cmake/todaghd)
install(TARGETS todaghd_core EXPORT todaghdTargets)
install(DIRECTORY cpp/include/todaghd TYPE INCLUDE)
install(EXPORT todaghdTargets NAMESPACE todaghd:: DESTINATION ${config_dir})
write_basic_package_version_file(todaghdConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
install(FILES cmake/todaghdConfig.cmake ${PROJECT_BINARY_DIR}/todaghdConfigVersion.cmake
  DESTINATION ${config_dir})
