module;

#include "kernels/kernels.hpp"

module blockprox.objective;

namespace blockprox::losses {

template <class Real>
size_t AnyLoss<Real>::vector_bytes() {
    return kernels::vector_bytes();
}

template size_t AnyLoss<float>::vector_bytes();
template size_t AnyLoss<double>::vector_bytes();

}  // namespace blockprox::losses
