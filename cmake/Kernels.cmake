# Every file in cpp/src/kernels is compiled once for each instruction set.
file(GLOB_RECURSE kernel_sources CONFIGURE_DEPENDS cpp/src/kernels/*.cpp)

set(flags_baseline "")
set(flags_avx2 -mavx2 -mfma)
set(flags_avx512 -mavx2 -mfma -mavx512f -mavx512dq -mavx512vl)
set(flags_dispatch -DTODAGHD_X86_KERNELS)

list(LENGTH CMAKE_OSX_ARCHITECTURES architecture_count)
if(APPLE AND architecture_count GREATER 1 AND "x86_64" IN_LIST CMAKE_OSX_ARCHITECTURES)
  # A universal build compiles each file for all its architectures in one command. The others get
  # spare copies of the baseline kernels, which nothing calls.
  set(universal_with_x86 ON)
  foreach(flags flags_avx2 flags_avx512 flags_dispatch)
    list(TRANSFORM ${flags} PREPEND "SHELL:-Xarch_x86_64 ")
  endforeach()
else()
  set(universal_with_x86 OFF)
endif()

# Ask the compiler for its target, because CMAKE_SYSTEM_PROCESSOR may name the host. The answer is
# not kept, as CMAKE_OSX_ARCHITECTURES can change in a build folder.
include(CheckCXXSymbolExists)
check_cxx_symbol_exists(__x86_64__ "" TODAGHD_TARGET_IS_X86)
set(instruction_sets baseline)
if(TODAGHD_TARGET_IS_X86 OR universal_with_x86)
  list(APPEND instruction_sets avx2 avx512)
  target_compile_options(todaghd_core PRIVATE ${flags_dispatch})
endif()
unset(TODAGHD_TARGET_IS_X86 CACHE)

# A chain gets the same bits alone and in a batch only if both kernels fuse the same products. A
# sanitizer's checks stand between some products and their sums, so with one nothing is fused.
set(contraction fast)
if(CMAKE_CXX_FLAGS MATCHES "-fsanitize=")
  set(contraction off)
endif()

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
    -O3 -Wall -Wextra -fno-math-errno -ffp-contract=${contraction} ${flags_${name}})
  # Left to itself, GCC copies a pack of vectors through memory, in pieces that stall the next load.
  target_compile_options(${kernels} PRIVATE
    $<$<CXX_COMPILER_ID:GNU>:--param=sra-max-scalarization-size-Ospeed=1024>)
  target_sources(todaghd_core PRIVATE $<TARGET_OBJECTS:${kernels}>)
endforeach()

# Without fused multiply-adds, a seed gives the same random numbers on every instruction set.
set_source_files_properties(cpp/src/kernels/variates.cpp PROPERTIES COMPILE_OPTIONS -ffp-contract=off)
