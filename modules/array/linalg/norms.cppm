export module blockprox.array:norms;

import blockprox.base;
import :matrix;

export namespace blockprox {

enum class Norm { frobenius, spectral };

// Norms of Gram matrices, and of those that are known only through a narrower one.
template <class Real>
class GramNorms {
public:
    GramNorms() = default;
    // `tolerance` is about how far above the true value a spectral norm may lie, relatively. It never lies
    // below.
    explicit GramNorms(Norm norm, double tolerance = 1e-7) : norm_(norm), tolerance_(tolerance) {}

    double of(const Matrix<Real>& gram);

    // The norm of B G Bᵀ, given G and BᵀB.
    double of_sandwich(const Matrix<Real>& gram, const Matrix<Real>& bread_gram);

private:
    double of_power();

    Norm norm_ = Norm::frobenius;
    double tolerance_ = 0;
    Matrix<Real> power_;
    Matrix<Real> left_;
    Matrix<Real> right_;
};

}  // namespace blockprox
