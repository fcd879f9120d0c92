// The nearest samples, by the mean squared difference over the cells that both have. It compares all pairs.
export module graph.neighbours;

import blockprox.core;

using namespace blockprox;

// The numbers of a batch of samples, as dense columns.
constexpr size_t most_in_a_batch = 1 << 22;

// This process's cells of an array, as a matrix with a row for each sample.
class Samples {
public:
    // change(value) is what a cell holds. Only one process has dense rows whole.
    template <class Real>
    Samples(const Tensor<Real>& slab, const Data<Real>& data, size_t mode, double (*change)(double))
        : ranks_(*data.ranks) {
        const Shape shape{data.shape[mode], static_cast<size_t>(cell_count(data.shape)) / data.shape[mode]};
        const bool is_dense = !slab.is_sparse() && ranks_.count() == 1;
        rows_ = is_dense ? Tensor<double>::dense(shape) : Tensor<double>::sparse(shape);
        slab.for_each_entry([&](std::span<const size_t> cell, Real value) {
            std::array<size_t, 2> place{};
            for (size_t each = 0; each < cell.size(); ++each) {
                const size_t index = data.first_index(each) + cell[each];
                place = each == mode ? std::array{index, place[1]}
                                     : std::array{place[0], place[1] * data.shape[each] + index};
            }
            if (is_dense)
                rows_.values[place[0] * shape[1] + place[1]] = change(value);
            else
                rows_.add(place, change(value));
        });
        if (!is_dense) rows_.sort_entries();
        product_.emplace(rows_);
    }

    size_t length() const { return rows_.shape[1]; }

    // Both over all processes. The first has a column for each of those samples.
    Matrix<double> batch(size_t begin, size_t end) const {
        Matrix<double> columns;
        assign(columns, rows_.slab(begin, end).to_matrix().transposed());
        ranks_.add_up(columns.values());
        return columns;
    }
    Matrix<double> times(const Matrix<double>& columns) {
        Matrix<double> out;
        product_->compute(out, std::array<const Matrix<double>*, 2>{nullptr, &columns}, 0);
        ranks_.add_up(out.values());
        return out;
    }

private:
    const Ranks& ranks_;
    Tensor<double> rows_;
    std::optional<Mttkrp<double>> product_;
};

// Σ (a - b)² = Σ a² - 2 Σ a b + Σ b², where each sum is over the cells that both samples have.
template <class Real>
class Distances {
public:
    Distances(const Data<Real>& data, size_t mode)
        : data_(data),
          values_(losses::DataView(data).whole(), data, mode, [](double value) { return value; }),
          squares_(losses::DataView(data).whole(), data, mode, [](double value) { return value * value; }),
          listed_(losses::DataView(data).listed_cells(), data, mode, [](double) { return 1.0; }),
          norms_(squares_.times(Matrix<double>(length(), 1, 1))) {}

    size_t length() const { return values_.length(); }

    // From every sample to each of those.
    Matrix<double> to(size_t begin, size_t end) {
        Matrix<double> sums = values_.times(values_.batch(begin, end));
        scale(sums, -2);
        if (!data_.has_missing) {
            for (size_t i = 0; i < sums.rows(); ++i)
                for (size_t j = begin; j < end; ++j) sums(i, j - begin) += norms_(i, 0) + norms_(j, 0);
            return sums;
        }
        Matrix<double> observed = listed_.batch(begin, end);
        for (double& entry : observed.values()) entry = data_.only_listed ? entry : 1 - entry;
        add_scaled(sums, 1, squares_.times(observed));
        add_scaled(sums, 1, over_observed(squares_.batch(begin, end)));
        const Matrix<double> counts = over_observed(observed);
        const std::span<double> means = sums.values();
        for (size_t k = 0; k < means.size(); ++k)
            means[k] = counts.values()[k] > 0 ? means[k] / counts.values()[k] : infinity;
        return sums;
    }

private:
    // For each sample, the sums of those columns over its observed cells.
    Matrix<double> over_observed(const Matrix<double>& columns) {
        Matrix<double> sums = listed_.times(columns);
        if (data_.only_listed) return sums;
        Matrix<double> whole;
        multiply(whole, Matrix<double>(1, columns.rows(), 1), columns);
        for (size_t i = 0; i < sums.rows(); ++i)
            for (size_t j = 0; j < sums.cols(); ++j) sums(i, j) = whole(0, j) - sums(i, j);
        return sums;
    }

    const Data<Real>& data_;
    Samples values_, squares_, listed_;
    Matrix<double> norms_;
};

export void check_size_of_samples(const Shape& data, size_t mode) {
    if (const double length = cell_count(data) / static_cast<double>(data[mode]); length > most_in_a_batch)
        refuse("a sample has {:.3g} cells, too many to compare; give the graph as a file", length);
}

// Of equally near samples the first are taken. Two that share no cell are never neighbours.
export template <class Real>
std::vector<std::vector<size_t>> nearest_samples(const Data<Real>& data, size_t mode, size_t count) {
    constexpr size_t widest_batch = 64;
    const size_t samples = data.shape[mode];
    Distances<Real> distances(data, mode);
    const size_t width =
        std::clamp<size_t>(most_in_a_batch / std::max(samples, distances.length()), 1, widest_batch);
    std::vector<std::vector<size_t>> nearest(samples);
    std::vector<std::pair<double, size_t>> others;
    Matrix<double> found;
    for (size_t begin = 0; begin < samples; begin += width) {
        // The run then ends at its first row.
        if (data.ranks->total(ScopedCancellation::is_asked_for() ? 1 : 0) > 0) break;
        assign(found, distances.to(begin, std::min(samples, begin + width)).transposed());
        for (size_t j = 0; j < found.rows(); ++j) {
            others.clear();
            for (size_t i = 0; const double distance : std::as_const(found).row(j)) {
                if (i != begin + j && distance < infinity) others.emplace_back(distance, i);
                ++i;
            }
            const auto last = others.begin() + static_cast<std::ptrdiff_t>(std::min(count, others.size()));
            std::partial_sort(others.begin(), last, others.end());
            for (auto other = others.begin(); other != last; ++other)
                nearest[begin + j].push_back(other->second);
        }
    }
    return nearest;
}
