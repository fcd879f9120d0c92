// Include this, before any other xtensor header, to use xtensor expressions on a blockprox::Matrix.
#pragma once

#include <array>

// xtensor 0.26 sorted its headers into folders.
#if __has_include(<xtensor/containers/xtensor.hpp>)
#include <xtensor/containers/xadapt.hpp>
#include <xtensor/containers/xtensor.hpp>
#include <xtensor/core/xnoalias.hpp>
#else
#include <xtensor/xstorage.hpp>

// Under Clang 19, two of xtensor 0.24's own specialisations match this type equally well.
template <class X, class T, std::size_t N>
struct xt::rebind_container<X, xt::svector<T, N, std::allocator<T>, true> > {
    using type = xt::svector<X, N, std::allocator<X>, true>;
};

#include <xtensor/xadapt.hpp>
#include <xtensor/xnoalias.hpp>
#include <xtensor/xtensor.hpp>
#endif

// An xtensor view of the matrix's own storage. Taking a writable view gives the matrix a new stamp, so take
// it again after any call to a model.
template <class Matrix>
auto as_xtensor(Matrix& matrix) {
    return xt::adapt(matrix.data(), matrix.size(), xt::no_ownership(),
                     std::array<std::size_t, 2>{matrix.rows(), matrix.cols()});
}
