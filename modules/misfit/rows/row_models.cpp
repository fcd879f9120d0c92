// The quadratic model of each row, for an update that ties the rows or their entries together.
module blockprox.misfit;

namespace blockprox::losses {

template <class Real>
class RowProblems<Real>::Modelling {
public:
    static constexpr bool needs_whole_rows = true;
    const RowProblems& problems;
    Real *slopes, *grams;

    size_t scratch_up_to(size_t /*cells*/) const { return 0; }
    size_t numbers() const { return problems.rank_ + problems.padded_rank_ * problems.padded_rank_; }

    void solve(auto& team) const {
        const size_t rank = problems.rank_;
        team.each([&](Row<Real>& row) { problems.form_quadratic(row, row.numbers, row.numbers + rank); });
        team.add_up(numbers());
        team.each([&](Row<Real>& row) {
            const size_t i = problems.first_row() + row.index;
            const double ridge = problems.ridge_of_row(row.index);
            for (size_t k = 0; k < rank; ++k) {
                const double* const products = row.numbers + rank + k * problems.padded_rank_;
                slopes[i * rank + k] = static_cast<Real>(row.numbers[k] + ridge * row.u[k]);
                for (size_t j = 0; j < rank; ++j)
                    grams[(i * rank + k) * rank + j] = static_cast<Real>(products[j] + (j == k ? ridge : 0));
            }
        });
    }
};

template <class Real>
void RowProblems<Real>::model_rows(Entries x, Matrix<Real>& slopes, Matrix<Real>& grams) {
    Modelling method{*this, slopes.data(), grams.data()};
    for_rows(method, x);
    if (mode_ != 0) return;
    for (Matrix<Real>* each : {&slopes, &grams}) data_.adders_of(0).add_up(each->values());
}

template void RowProblems<float>::model_rows(Entries, Matrix<float>&, Matrix<float>&);
template void RowProblems<double>::model_rows(Entries, Matrix<double>&, Matrix<double>&);

}  // namespace blockprox::losses
