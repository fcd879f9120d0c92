// scripts/lint fails unless clang-tidy finds both uses after a move.
import blockprox.core;

using namespace blockprox;

size_t in_a_function(std::string text) {
    const std::string taken = std::move(text);
    return taken.size() + text.size();
}

template <class Real>
size_t in_a_template(Matrix<Real> x) {
    const Matrix<Real> taken = std::move(x);
    return taken.size() + x.size();
}

template size_t in_a_template(Matrix<double>);
