// How many rows a sample needs, and which. A row is an index of the mode that is sampled.
export module sampled.choice;

import blockprox.core;

using namespace blockprox;

export template <class Real>
size_t longest_mode(const Problem<Real>& problem) {
    const Shape& shape = problem.data().shape;
    return std::ranges::max_element(shape) - shape.begin();
}

// The share of the rows that pins down the other factors: it has enough entries for each of theirs, and
// enough rows for each component. Where a few rows hold most of the squares, or under Poisson's loss of the
// counts, the rest count for little.
export template <class Real>
double sufficient_share(const Problem<Real>& problem, std::span<const double> squares) {
    constexpr double entries_for_a_parameter = 20;
    constexpr double rows_for_a_component = 300;
    const Data<Real>& data = problem.data();
    const auto rank = static_cast<double>(problem.layout().width(problem.layout().bonds[0]));
    const auto rows = static_cast<double>(std::ranges::max(data.shape));
    const double parameters = rank * (std::accumulate(data.shape.begin(), data.shape.end(), 0.0) - rows);
    const auto size_of = [&](double own) {
        return problem.layout().rows_cost_a_visit ? std::sqrt(own) : own;
    };
    double total = 0, concentration = squares.empty() ? 1 / rows : 0;
    for (const double own : squares) total += size_of(own);
    for (const double own : squares) concentration += std::pow(size_of(own) / total, 2);
    return std::max(entries_for_a_parameter * parameters / data.stored_entries,
                    rows_for_a_component * rank * concentration);
}

// The rows in classes of like size, which their squares measure.
export class Rows {
public:
    explicit Rows(std::span<const double> squares) : squares_(squares), by_class_(squares.size()) {
        std::iota(by_class_.begin(), by_class_.end(), 0);
        const auto size_of = [&](size_t i) { return std::pair(rounded(squares[i]), i); };
        std::ranges::sort(by_class_, {}, size_of);
        for (size_t c = 0; c < classes(); ++c)
            std::ranges::sort(std::span(by_class_).subspan(begin_of(c), size_of_class(c)));
    }

    size_t count() const { return by_class_.size(); }
    bool are_all_zeros(const Shape& rows) const {
        return std::ranges::all_of(rows, [&](size_t i) { return squares_[i] == 0; });
    }

    // One from each of so many equal stretches, so that no size and no part of a sorted file is left out.
    Shape fair_sample(size_t wanted, Random& random) const {
        Shape chosen(wanted);
        for (size_t k = 0; k < wanted; ++k) {
            const size_t begin = k * count() / wanted;
            chosen[k] = by_class_[begin + random.below((k + 1) * count() / wanted - begin)];
        }
        std::ranges::sort(chosen);
        return chosen;
    }

    // Those whose loss is furthest above the median of their class. The largest losses would only be those of
    // the largest rows.
    Shape worst_fitted(std::span<const double> losses, size_t wanted) const {
        std::vector<std::pair<float, size_t>> excess;
        std::vector<double> of_class;
        for (size_t c = 0; c < classes(); ++c) {
            const auto members = std::span(by_class_).subspan(begin_of(c), size_of_class(c));
            of_class.clear();
            for (const size_t i : members) of_class.push_back(losses[i]);
            const double median = kth_largest<double>(of_class, divide_up(members.size(), 2));
            for (const size_t i : members) excess.emplace_back(losses[i] > 0 ? losses[i] / median : 0, i);
        }
        std::partial_sort(excess.begin(), excess.begin() + static_cast<std::ptrdiff_t>(wanted), excess.end(),
                          std::greater());
        Shape worst;
        for (const auto& [ratio, i] : std::span(excess).first(wanted)) worst.push_back(i);
        std::ranges::sort(worst);
        return worst;
    }

private:
    // So that the order does not hang on the last bits of a sum.
    static std::uint64_t rounded(double size) { return std::bit_cast<std::uint64_t>(size) >> 32; }

    size_t classes() const {
        constexpr size_t most = 64, smallest = 256;
        return std::clamp<size_t>(count() / smallest, 1, most);
    }
    size_t begin_of(size_t c) const { return c * count() / classes(); }
    size_t size_of_class(size_t c) const { return begin_of(c + 1) - begin_of(c); }

    std::span<const double> squares_;
    // Each class in the order of the file.
    Shape by_class_;
};

export Shape joined(Shape rows, const Shape& more) {
    rows.insert(rows.end(), more.begin(), more.end());
    std::ranges::sort(rows);
    rows.erase(std::unique(rows.begin(), rows.end()), rows.end());
    return rows;
}
