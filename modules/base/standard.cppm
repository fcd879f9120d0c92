// The parts of the standard library and of fmt that the project uses, exported from one place: C++20 has no
// `import std`. Every header in a global module fragment is parsed and stored again for that file, so this
// keeps builds quick, and a plugin needs no #include. For anything else, include its header before the
// import.
module;

// A debug build checks the indices of a Point too.
#if !defined(NDEBUG) && !defined(_GLIBCXX_ASSERTIONS)
#define _GLIBCXX_ASSERTIONS
#endif

#include <algorithm>
#include <array>
#include <atomic>
#include <bit>
#include <chrono>
#include <cmath>
#include <compare>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <cstdlib>
#include <cstring>
#include <exception>
#include <filesystem>
#include <functional>
#include <initializer_list>
#include <limits>
#include <map>
#include <memory>
#include <new>
#include <numeric>
#include <optional>
#include <set>
#include <span>
#include <stdexcept>
#include <string>
#include <string_view>
#include <system_error>
#include <tuple>
#include <type_traits>
#include <typeinfo>
#include <utility>
#include <variant>
#include <vector>

#include <fmt/core.h>
#if FMT_VERSION >= 110000
#include <fmt/format.h>
#endif

export module blockprox.base:standard;

export using ::operator new;
export using ::operator delete;

// The inline namespace keeps these apart from the friend declarations in the headers, which Clang 19 would
// otherwise reject in a file that includes a header too.
export namespace std::inline blockprox_exports {

// Language support
using std::size_t, std::ptrdiff_t, std::byte, std::int8_t, std::int16_t, std::int32_t, std::int64_t,
    std::uint8_t, std::uint16_t, std::uint32_t, std::uint64_t, std::uintptr_t, std::initializer_list,
    std::numeric_limits, std::align_val_t, std::type_info, std::nullptr_t, std::strong_ordering,
    std::weak_ordering, std::partial_ordering, std::bit_cast, std::bit_ceil, std::endian, std::atomic;

// Errors
using std::exception, std::exception_ptr, std::current_exception, std::rethrow_exception, std::bad_alloc,
    std::runtime_error, std::logic_error, std::invalid_argument, std::length_error, std::out_of_range,
    std::error_code;

// Types
using std::same_as, std::convertible_to, std::derived_from, std::default_initializable, std::floating_point,
    std::integral, std::invocable, std::is_same_v, std::is_void_v, std::is_enum_v, std::is_const_v,
    std::is_reference_v, std::is_member_function_pointer_v, std::remove_cvref_t, std::remove_reference_t,
    std::remove_const_t, std::conditional_t, std::type_identity_t, std::declval;

// Utilities
using std::move, std::forward, std::swap, std::exchange, std::as_const, std::pair, std::tuple,
    std::tuple_size, std::tuple_element, std::tie, std::get, std::get_if, std::holds_alternative, std::visit,
    std::variant, std::monostate, std::optional, std::nullopt, std::function, std::less, std::greater,
    std::plus, std::multiplies, std::unique_ptr, std::shared_ptr, std::make_unique;

// Containers and text
using std::array, std::vector, std::span, std::as_bytes, std::as_writable_bytes, std::map, std::set,
    std::string, std::string_view, std::to_string, std::begin, std::end, std::size, std::erase, std::erase_if,
    std::back_inserter, std::memcpy, std::memcmp, std::strerror, std::getenv, std::strtod;

// Algorithms
using std::all_of, std::any_of, std::none_of, std::find, std::find_if, std::count, std::count_if, std::equal,
    std::copy, std::copy_n, std::fill, std::fill_n, std::transform, std::reverse, std::rotate, std::unique,
    std::sort, std::stable_sort, std::is_sorted, std::nth_element, std::partial_sort, std::lower_bound,
    std::upper_bound, std::binary_search, std::min, std::max, std::minmax, std::clamp, std::min_element,
    std::max_element, std::for_each, std::adjacent_find, std::generate, std::swap_ranges, std::next,
    std::prev, std::distance, std::iota, std::accumulate, std::partial_sum, std::inner_product, std::replace;

// Mathematics
using std::abs, std::sqrt, std::cbrt, std::hypot, std::pow, std::exp, std::expm1, std::log, std::log1p,
    std::log2, std::log10, std::sin, std::cos, std::tan, std::atan, std::tanh, std::erf, std::fma, std::fmod,
    std::trunc, std::floor, std::ceil, std::round, std::lround, std::copysign, std::ldexp, std::nextafter,
    std::isfinite, std::isinf, std::isnan, std::signbit;

using std::operator==, std::operator!=, std::operator<, std::operator>, std::operator<=, std::operator>=,
    std::operator<=>, std::operator+, std::operator-, std::operator|, std::operator&;

}  // namespace std::inline blockprox_exports

export namespace std::ranges::inline blockprox_exports {
using std::ranges::all_of, std::ranges::any_of, std::ranges::none_of, std::ranges::find, std::ranges::find_if,
    std::ranges::count, std::ranges::count_if, std::ranges::equal, std::ranges::mismatch, std::ranges::copy,
    std::ranges::fill, std::ranges::reverse, std::ranges::sort, std::ranges::stable_sort, std::ranges::max,
    std::ranges::min, std::ranges::max_element, std::ranges::min_element;
}

export namespace std::chrono::inline blockprox_exports {
using std::chrono::steady_clock, std::chrono::duration, std::chrono::operator-, std::chrono::operator+,
    std::chrono::operator<=>, std::chrono::operator<;
}

export namespace std::filesystem::inline blockprox_exports {
using std::filesystem::path, std::filesystem::filesystem_error, std::filesystem::directory_iterator,
    std::filesystem::recursive_directory_iterator, std::filesystem::begin, std::filesystem::end,
    std::filesystem::absolute, std::filesystem::weakly_canonical, std::filesystem::proximate,
    std::filesystem::exists, std::filesystem::is_directory, std::filesystem::is_regular_file,
    std::filesystem::is_empty, std::filesystem::file_size, std::filesystem::create_directories,
    std::filesystem::remove, std::filesystem::remove_all, std::filesystem::rename, std::filesystem::copy,
    std::filesystem::copy_options, std::filesystem::current_path, std::filesystem::temp_directory_path,
    std::filesystem::read_symlink, std::filesystem::is_symlink, std::filesystem::equivalent;
}

#if defined(_GLIBCXX_RELEASE) && _GLIBCXX_RELEASE < 16
// The operators of the iterators of vector, string and span. Later releases make them friends.
export namespace __gnu_cxx {
using __gnu_cxx::operator==, __gnu_cxx::operator<=>, __gnu_cxx::operator+, __gnu_cxx::operator-;
}
#endif

export namespace fmt {
using fmt::format, fmt::format_string, fmt::formatter;
}

export namespace blockprox {
using std::size_t;
using Path = std::filesystem::path;
}  // namespace blockprox
