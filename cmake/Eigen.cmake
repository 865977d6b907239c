# The system's Eigen; a Python build falls back on its cmeel-eigen build requirement.
find_package(Eigen3 QUIET NO_MODULE)
if(NOT Eigen3_FOUND AND TODAGHD_PYTHON)
  find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
  execute_process(
    COMMAND "${Python_EXECUTABLE}" -c
      "import importlib.metadata as m; print(m.distribution('cmeel-eigen').locate_file('cmeel.prefix'))"
    OUTPUT_VARIABLE cmeel_prefix OUTPUT_STRIP_TRAILING_WHITESPACE)
  find_path(TODAGHD_EIGEN_INCLUDE Eigen/Core
    PATHS "${cmeel_prefix}/include/eigen3" NO_DEFAULT_PATH REQUIRED)
  message(STATUS "Eigen: from cmeel-eigen")
else()
  find_package(Eigen3 REQUIRED NO_MODULE)
  get_target_property(TODAGHD_EIGEN_INCLUDE Eigen3::Eigen INTERFACE_INCLUDE_DIRECTORIES)
  message(STATUS "Eigen: from the system")
endif()

# Eigen allocates differently under different -m flags. A namespace of our own keeps the linker
# from mixing our instantiations with those of a program built with other flags.
function(todaghd_use_eigen target)
  target_include_directories(${target} SYSTEM PRIVATE ${TODAGHD_EIGEN_INCLUDE})
  target_compile_definitions(${target} PRIVATE Eigen=todaghd_eigen EIGEN_DONT_PARALLELIZE)
endfunction()
