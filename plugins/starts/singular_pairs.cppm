export module starts.singular_pairs;

import blockprox.core;

using namespace blockprox;

// The data as a sum of outer products of orthogonal vectors, with missing cells as zeros. For a matrix this
// is subspace iteration to a truncated SVD; for a tensor, alternating least squares on orthonormal factors
// (Sharan and Valiant, 2017). Unlike linalg::truncated_svd, it works on the slabs of several ranks.
export template <class Real>
class SingularPairs {
public:
    SingularPairs(const Problem<Real>& problem, Point<Real> known)
        : problem_(problem), data_(problem.data()), factors_(std::move(known)) {}

    // Rounds that together take no more than `free_work` multiply-adds go on until the vectors have settled.
    SingularPairs(const Problem<Real>& problem, size_t rank, size_t most_rounds, Random& random,
                  double free_work = 0)
        : problem_(problem), data_(problem.data()), factors_(data_.shape.size()), modes_(factors_.size()) {
        std::iota(modes_.begin(), modes_.end(), 0);
        std::ranges::stable_sort(modes_, std::greater(), [&](size_t mode) { return data_.shape[mode]; });
        // The vectors beyond the rank speed up the last of those wanted.
        const size_t width =
            is_matrix() && most_rounds > 1
                ? std::max(rank, std::min(data_.shape[modes_[1]], rank + std::max<size_t>(10, rank / 4)))
                : rank;
        for (const size_t mode : modes_) {
            pointers_.push_back(&factors_[pointers_.size()]);
            if (mode != modes_[0]) fill_randomly(mode, width, random);
        }
        Mttkrp<Real> products = losses::DataView(data_).products();
        double captured = 0;
        for (size_t round = 1;; ++round) {
            for (const size_t mode : modes_) {
                pointers_[mode] = nullptr;
                products.compute(factors_[mode], pointers_, mode);
                pointers_[mode] = &factors_[mode];
                data_.adders_of(mode).add_up(factors_[mode].values());
                if (is_matrix() && mode == modes_[1]) mix(mode, put_off_);
                measure(mode);
                if (mode == modes_.back()) break;
                is_matrix() ? void(put_off_ = orthonormaliser()) : mix(mode, orthonormaliser());
            }
            const double before = std::exchange(captured, leading_squares(rank));
            const double error = std::sqrt(std::max(1e-8, 1 - captured / data_.squared_norm));
            const bool is_free = static_cast<double>(round + 1) * work_of_a_round(width) <= free_work;
            const bool has_settled =
                captured - before <= (is_free ? 1e-7 : 2e-4) * error * data_.squared_norm;
            if (has_settled || (round >= most_rounds && !is_free) || problem.must_stop()) break;
            mix(modes_.back(), orthonormaliser());
        }
        if (!is_matrix()) return;
        mix(modes_[1], rotation_);
        multiply(gram_, put_off_, rotation_);
        mix(modes_[0], gram_);
    }

    const Point<Real>& factors() const { return factors_; }

    // How many times smaller than the data they are, if they can stand in for it; else 0.
    double compression() const {
        if (!is_matrix() || data_.has_missing || data_.has_weights) return 0;
        return data_.stored_entries /
               static_cast<double>((data_.shape[0] + data_.shape[1]) * factors_[0].cols());
    }

    // The first `rank` vectors of each mode, or random mixtures of them. Unless they are kept, the pairs are
    // gone.
    Point<Real> leading(size_t rank, bool mixes, bool keeps, Random& random) {
        Matrix<Real> mixture = linalg::identity<Real>(rank);
        if (mixes) {
            for (Real& entry : mixture.values()) entry = static_cast<Real>(random.normal());
            mixture = linalg::qr(mixture).q;
        }
        Point<Real> chosen(factors_.size());
        for (size_t mode = 0; mode < chosen.size(); ++mode) {
            const View<Real> first = factors_[mode].view().col_range(0, rank);
            if (mixes)
                multiply(chosen[mode], first, mixture);
            else if (keeps || rank < factors_[mode].cols())
                assign(chosen[mode], first);
            else
                std::swap(chosen[mode], factors_[mode]);
            if (!keeps) factors_[mode] = {};
        }
        return chosen;
    }

private:
    bool is_matrix() const { return factors_.size() == 2; }

    double work_of_a_round(size_t width) const {
        const auto vectors = static_cast<double>(width);
        const double lengths = std::accumulate(data_.shape.begin(), data_.shape.end(), 0.0);
        return (2 * data_.stored_entries + lengths * vectors) * vectors;
    }

    void fill_randomly(size_t mode, size_t width, Random& random) {
        Random own(random.bits());
        own.skip(problem_.share(mode).first_row * width);
        factors_[mode].resize(mode == 0 ? data_.slab().total : data_.shape[mode], width);
        for (Real& entry : factors_[mode].values()) entry = static_cast<Real>(own.uniform() - 0.5);
    }

    void measure(size_t mode) {
        gram(gram_, factors_[mode]);
        problem_.share(mode).ranks->add_up(gram_.values());
    }

    // In place, a band of rows at a time.
    void mix(size_t mode, const Matrix<Real>& mixture) {
        constexpr size_t band = 4096;
        Matrix<Real>& factor = factors_[mode];
        for (size_t top = 0; top < factor.rows(); top += band) {
            multiply(band_, factor.view().row_range(top, std::min(factor.rows(), top + band)), mixture);
            std::ranges::copy(std::as_const(band_).values(), factor.row(top).begin());
        }
    }

    // The squared norm of the first `rank` terms. For a matrix, it also finds the rotation to singular
    // vectors.
    double leading_squares(size_t rank) {
        double sum = 0;
        if (!is_matrix()) {
            for (size_t k = 0; k < rank; ++k) sum += gram_(k, k);
            return sum;
        }
        Matrix<Real> negative = gram_;
        scale(negative, -1);
        linalg::Eigen<Real> parts = linalg::symmetric_eigen(negative);
        rotation_ = std::move(parts.vectors);
        for (size_t k = 0; k < rank; ++k) sum -= parts.values[k];
        return sum;
    }

    // Gram and Schmidt's process on the columns that were measured last. One in the span of those before it
    // is dropped from a matrix. A tensor may have a mode shorter than its rank, so there it is only scaled.
    Matrix<Real> orthonormaliser() const {
        const size_t width = gram_.rows();
        const double resolved = std::is_same_v<Real, float> ? 1e-6 : 1e-11;
        Matrix<double> basis(width, width), images(width, width);
        Matrix<Real> mixture(width, width);
        for (size_t k = 0; k < width; ++k) {
            const std::span<double> next = basis.row(k);
            next[k] = 1;
            double squares = gram_(k, k);
            for (size_t j = 0; j < k; ++j) {
                const double overlap = images(j, k);
                for (size_t i = 0; const double entry : basis.row(j).first(j + 1))
                    next[i++] -= overlap * entry;
                squares -= overlap * overlap;
            }
            if (!(squares > resolved * gram_(k, k))) {
                mixture(k, k) = !is_matrix() && is_live(gram_(k, k)) ? 1 / std::sqrt(gram_(k, k)) : 0;
                continue;
            }
            const std::span<double> image = images.row(k);
            for (size_t i = 0; i <= k; ++i) {
                mixture(i, k) = static_cast<Real>(next[i] /= std::sqrt(squares));
                const std::span<const Real> products = gram_.row(i);
                for (size_t j = k; j < width; ++j) image[j] += next[i] * products[j];
            }
        }
        return mixture;
    }

    const Problem<Real>& problem_;
    const Data<Real>& data_;
    Point<Real> factors_;
    std::vector<const Matrix<Real>*> pointers_;
    // The longest first.
    Shape modes_;
    Matrix<Real> gram_, rotation_, band_;
    // What would make the long side of a matrix orthonormal. It is cheaper to apply to the product.
    Matrix<Real> put_off_;
};
