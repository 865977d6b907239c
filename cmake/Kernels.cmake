# Every file in cpp/src/kernels is compiled once for each instruction set.
file(GLOB_RECURSE kernel_sources CONFIGURE_DEPENDS cpp/src/kernels/*.cpp)

set(instruction_sets baseline)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64" AND NOT CMAKE_OSX_ARCHITECTURES MATCHES "arm64")
  list(APPEND instruction_sets avx2 avx512)
  target_compile_definitions(todaghd_core PRIVATE TODAGHD_X86_KERNELS)
endif()
set(flags_baseline "")
set(flags_avx2 -mavx2 -mfma)
set(flags_avx512 -mavx2 -mfma -mavx512f -mavx512dq -mavx512vl)

foreach(name IN LISTS instruction_sets)
  set(kernels todaghd_kernels_${name})
  add_library(${kernels} OBJECT ${kernel_sources})
  set_target_properties(${kernels} PROPERTIES
    POSITION_INDEPENDENT_CODE ON CXX_VISIBILITY_PRESET hidden INTERPROCEDURAL_OPTIMIZATION OFF)
  target_compile_features(${kernels} PRIVATE cxx_std_20)
  target_include_directories(${kernels} PRIVATE cpp/include cpp/src)
  target_compile_definitions(${kernels} PRIVATE TODAGHD_TARGET=${name})
  # Optimised in every build type: an inline function left out of line would be shared between
  # instruction sets by the linker.
  target_compile_options(${kernels} PRIVATE
    -O3 -Wall -Wextra -fno-math-errno -ffp-contract=fast ${flags_${name}})
  # Left to itself, GCC copies a pack of vectors through memory, in pieces that stall the next load.
  target_compile_options(${kernels} PRIVATE
    $<$<CXX_COMPILER_ID:GNU>:--param=sra-max-scalarization-size-Ospeed=1024>)
  target_sources(todaghd_core PRIVATE $<TARGET_OBJECTS:${kernels}>)
endforeach()

# Without fused multiply-adds, a seed gives the same random numbers on every instruction set.
set_source_files_properties(cpp/src/kernels/variates.cpp PROPERTIES COMPILE_OPTIONS -ffp-contract=off)
