#pragma once
#pragma GCC system_header

// The build includes this before anything else, in the library and in all code that links to it.
//
// With AVX or the address sanitizer, Eigen swaps malloc for an allocator of its own, whose memory free cannot
// release. A matrix that such code shares with the library, or with a packaged Ceres, then crashes whoever
// destroys it. Defining EIGEN_MALLOC_ALREADY_ALIGNED=1 is no cure: Eigen's large products then get buffers
// that are too loosely aligned for AVX, and crash as well.
//
// So matrices, whose alignment the package fixes at 16 bytes, take the functions that Eigen has for unaligned
// memory. Its temporary buffers keep the wide allocator, under other symbols, so that the linker does not
// give that to code which was built without it.
//
// Defining EIGEN_MALLOC_ALREADY_ALIGNED turns all this off, as a Ceres that was itself built with AVX needs.

#if (defined(__AVX__) || defined(__SANITIZE_ADDRESS__)) && !defined(EIGEN_MALLOC_ALREADY_ALIGNED) && \
    defined(__LP64__) && (defined(__APPLE__) || __has_include(<gnu/libc-version.h>))

namespace Eigen::internal {

// No standard header may come first, since the including code can still define macros for them.
[[gnu::abi_tag("wide")]] inline void* aligned_malloc(__SIZE_TYPE__ size);
[[gnu::abi_tag("wide")]] inline void aligned_free(void* ptr);
template <typename T>
class [[gnu::abi_tag("wide")]] aligned_stack_memory_handler;

template <bool Align>
inline void* conditional_aligned_malloc(__SIZE_TYPE__ size);
template <>
inline void* conditional_aligned_malloc<false>(__SIZE_TYPE__ size);
template <>
inline void* conditional_aligned_malloc<true>(__SIZE_TYPE__ size) {
  return conditional_aligned_malloc<false>(size);
}

template <bool Align>
inline void conditional_aligned_free(void* ptr);
template <>
inline void conditional_aligned_free<false>(void* ptr);
template <>
inline void conditional_aligned_free<true>(void* ptr) {
  conditional_aligned_free<false>(ptr);
}

template <bool Align>
inline void* conditional_aligned_realloc(void* ptr, __SIZE_TYPE__ new_size, __SIZE_TYPE__ old_size);
template <>
inline void* conditional_aligned_realloc<false>(void* ptr, __SIZE_TYPE__ new_size, __SIZE_TYPE__ old_size);
template <>
inline void* conditional_aligned_realloc<true>(void* ptr, __SIZE_TYPE__ new_size, __SIZE_TYPE__ old_size) {
  return conditional_aligned_realloc<false>(ptr, new_size, old_size);
}

}  // namespace Eigen::internal

#endif
