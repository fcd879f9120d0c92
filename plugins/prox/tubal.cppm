export module prox.tubal;

import blockprox.core;

using namespace blockprox;

// The SVD of each slice of an m x n x tubes tensor, held as an m x (n tubes) matrix, after a Fourier
// transform along its tubes. With tubes of length 1 that is the SVD of the matrix. Of two conjugate slices
// only one is kept, and a complex slice A + iB is factored as the real [A -B; B A], which has each of its
// singular values twice.
export template <class Real>
class TubalSvd {
public:
    struct Slice {
        std::vector<Real> values;
        // How many slices of the transform it stands for.
        size_t count;
        linalg::Svd<Real> parts;
    };
    std::vector<Slice> slices;

    TubalSvd(const Matrix<Real>& x, size_t tubes) : rows_(x.rows()), cols_(x.cols() / tubes), tubes_(tubes) {
        for (size_t k = 0; 2 * k <= tubes; ++k) {
            const size_t count = k == 0 || 2 * k == tubes ? 1 : 2;
            Matrix<Real> slice(count * rows_, count * cols_);
            for_each_cell(k, [&](size_t i, size_t j, size_t t, Real cosine, Real sine) {
                const Real entry = x(i, j * tubes + t);
                slice(i, j) += cosine * entry;
                if (count == 1) return;
                slice(rows_ + i, cols_ + j) += cosine * entry;
                slice(rows_ + i, j) -= sine * entry;
                slice(i, cols_ + j) += sine * entry;
            });
            slices.push_back({{}, count, linalg::svd(slice)});
            for (size_t s = 0; s < std::min(rows_, cols_); ++s)
                slices.back().values.push_back(slices.back().parts.values[s * count]);
        }
    }

    // With each slice's `values` as they are now.
    void rebuild(Matrix<Real>& x) {
        x.fill(0);
        for (size_t k = 0; k < slices.size(); ++k) {
            auto& [values, count, parts] = slices[k];
            for (size_t s = 0; s < parts.values.size(); ++s) parts.values[s] = values[s / count];
            const Matrix<Real> slice = parts.product();
            const Real weight = static_cast<Real>(count) / static_cast<Real>(tubes_);
            for_each_cell(k, [&](size_t i, size_t j, size_t t, Real cosine, Real sine) {
                x(i, j * tubes_ + t) +=
                    weight * (cosine * slice(i, j) - (count == 1 ? 0 : sine * slice(rows_ + i, j)));
            });
        }
    }

private:
    void for_each_cell(size_t k, auto visit) const {
        for (size_t t = 0; t < tubes_; ++t) {
            const double angle =
                6.283185307179586 * static_cast<double>(k * t % tubes_) / static_cast<double>(tubes_);
            const auto cosine = static_cast<Real>(std::cos(angle));
            const auto sine = static_cast<Real>(std::sin(angle));
            for (size_t i = 0; i < rows_; ++i)
                for (size_t j = 0; j < cols_; ++j) visit(i, j, t, cosine, sine);
        }
    }

    size_t rows_, cols_, tubes_;
};
