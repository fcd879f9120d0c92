module blockprox.misfit;

namespace blockprox::losses {
namespace {

// With no gaps, one sweep is exact. With gaps, each leaves about their share of the error.
constexpr int sweeps = 4;

// For each mode and index, the logarithm of its scale; NaN for an index that has no data.
using Logarithms = std::vector<std::vector<double>>;

template <class Real>
Scales from_logarithms(Logarithms logs, const Data<Real>& data) {
    Scales scales;
    for (size_t mode = 0; mode < logs.size(); ++mode) {
        std::array<double, 2> sums{};
        auto& [sum, count] = sums;
        for (const double value : logs[mode]) {
            if (std::isnan(value)) continue;
            sum += value;
            ++count;
        }
        data.holders_of(mode).add_up(sums);
        const double mean = count > 0 ? sum / count : 0;
        for (double& value : logs[mode]) value = std::isnan(value) ? 1 : std::exp(value - mean);
        scales.level *= std::exp(mean);
    }
    scales.of_modes = std::move(logs);
    return scales;
}

// Of each stored value's weight; NaN where the cell is not observed.
template <class Real>
std::vector<double> logarithms_of_weights(const Data<Real>& data) {
    std::vector<double> logs(data.weights.size());
    for (size_t k = 0; k < logs.size(); ++k)
        logs[k] = data.weights[k] > 0 ? std::log(double{data.weights[k]}) : not_a_number;
    for (size_t k = 0; !data.weighted_mode && k < data.missing.values.size(); ++k)
        logs[data.missing.offset_of(k)] = not_a_number;
    return logs;
}

// Calls visit(k, its index in that mode) on each stored value.
template <class Real>
void for_each_index(const Data<Real>& data, size_t mode, const auto& visit) {
    size_t first = 0;
    DataView(data).for_each_chunk([&](const RowChunk<Real>& chunk) {
        chunk.for_each_index(mode, [&](size_t k, size_t i) { visit(first + k, i); });
        first += chunk.values.size();
    });
}

// Takes the mean of each index of the whole mode out of `rest`, and returns those means.
template <class Real>
std::vector<double> take_means(std::vector<double>& rest, const Data<Real>& data, size_t mode) {
    const size_t first = data.first_index(mode);
    std::vector<double> means(data.shape[mode]), counts(means.size());
    const auto count = [&](size_t k, size_t i) {
        if (std::isnan(rest[k])) return;
        means[first + i] += rest[k];
        ++counts[first + i];
    };
    if (data.weighted_mode)
        for (size_t i = 0; i < rest.size(); ++i) count(i, i);
    else
        for_each_index(data, mode, count);
    data.ranks->add_up(means);
    data.ranks->add_up(counts);
    for (size_t i = 0; i < means.size(); ++i) means[i] = counts[i] > 0 ? means[i] / counts[i] : not_a_number;
    if (!data.weighted_mode)
        for_each_index(data, mode, [&](size_t k, size_t i) { rest[k] -= means[first + i]; });
    return means;
}

}  // namespace

void Scales::multiply_by(const Scales& other, double power) {
    level *= std::pow(other.level, power);
    of_modes.resize(other.of_modes.size());
    for (size_t mode = 0; mode < of_modes.size(); ++mode) {
        of_modes[mode].resize(other.of_modes[mode].size(), 1);
        for (size_t i = 0; i < of_modes[mode].size(); ++i)
            of_modes[mode][i] *= std::pow(other.of_modes[mode][i], power);
    }
}

template <class Real>
double scaled_squares(const Data<Real>& data, const std::vector<std::vector<double>>& of_modes) {
    if (of_modes.empty()) return data.squared_norm;
    double sum = 0;
    std::vector<double> terms;
    DataView(data).for_each_chunk([&](const RowChunk<Real>& chunk) {
        terms.assign(chunk.values.begin(), chunk.values.end());
        for (double& term : terms) term *= term;
        for (size_t mode = 0; mode < of_modes.size(); ++mode) {
            const size_t first = mode == 0 ? data.slab().first : 0;
            chunk.for_each_index(mode, [&](size_t k, size_t i) { terms[k] *= of_modes[mode][first + i]; });
        }
        sum = std::accumulate(terms.begin(), terms.end(), sum);
    });
    return data.ranks->total(sum);
}

template <class Real>
Scales scales_of_weights(const Data<Real>& data) {
    std::vector<double> rest = logarithms_of_weights(data);
    Logarithms logs;
    for (const size_t length : data.shape) logs.emplace_back(length);
    if (data.weighted_mode) logs[*data.weighted_mode] = take_means(rest, data, *data.weighted_mode);
    for (size_t i = 0; i < data.row_weights.size(); ++i)
        logs[0][data.first_slice + i] = std::log(double{data.row_weights[i]});
    if (data.ranks->total(static_cast<double>(data.row_weights.size())) > 0) data.ranks->add_up(logs[0]);
    for (int sweep = 0; !data.weighted_mode && sweep < sweeps; ++sweep) {
        for (size_t mode = logs.size(); mode-- > 0;) {
            const std::vector<double> means = take_means(rest, data, mode);
            for (size_t i = 0; i < means.size(); ++i) logs[mode][i] += means[i];
        }
    }
    logs[0].erase(logs[0].begin(), logs[0].begin() + static_cast<std::ptrdiff_t>(data.first_held(0)));
    logs[0].resize(data.slab().total);
    return from_logarithms(std::move(logs), data);
}

// At rank 1, the multiplicative update is the exact one under Poisson's loss and Itakura and Saito's.
template <class Real>
Scales scales_of_values(const Data<Real>& data, RowProblems<Real>& rows, double mean) {
    ConstantModel<Real> model(data, mean);
    Matrix<Real> positive, negative;
    for (int sweep = 0; sweep < sweeps; ++sweep) {
        for (size_t mode = data.shape.size(); mode-- > 0;) {
            rows.split_gradient(positive, negative, model.factors(), mode);
            const std::span<Real> factor = model.factor(mode).values();
            for (size_t i = 0; i < factor.size(); ++i)
                factor[i] *= positive.data()[i] > 0 ? negative.data()[i] / positive.data()[i] : 0;
        }
    }
    Logarithms logs(data.shape.size());
    for (size_t mode = 0; mode < logs.size(); ++mode)
        for (const Real entry : model.factor(mode).values())
            logs[mode].push_back(entry > 0 ? std::log(double{entry}) : not_a_number);
    return from_logarithms(std::move(logs), data);
}

template double scaled_squares(const Data<float>&, const std::vector<std::vector<double>>&);
template double scaled_squares(const Data<double>&, const std::vector<std::vector<double>>&);
template Scales scales_of_weights(const Data<float>&);
template Scales scales_of_weights(const Data<double>&);
template Scales scales_of_values(const Data<float>&, RowProblems<float>&, double);
template Scales scales_of_values(const Data<double>&, RowProblems<double>&, double);

}  // namespace blockprox::losses
