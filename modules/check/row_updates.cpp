// What a block function's update_rows must do with each part of a RowPass.
module blockprox.check;

namespace blockprox {
namespace {

using Pass = losses::RowPass<double>;

// Of the gradient of H + l1 ‖x‖₁, without the parts that point out of the nonnegative orthant.
double slope_within_bounds(AnyBlockFunction<double>& f, const Matrix<double>& x, double l1) {
    Matrix<double> gradient;
    f.gradient(x, gradient);
    double squares = 0;
    for (size_t k = 0; k < x.size(); ++k) {
        const double slope = gradient.values()[k] + l1;
        squares += x.values()[k] > 0 || slope < 0 ? slope * slope : 0;
    }
    return std::sqrt(squares);
}

}  // namespace

void expect_row_updates(AnyBlockFunction<double>& f, const Matrix<double>& at, Axis components,
                        std::string_view where) {
    Matrix<double> x = at;
    if (!f.update_rows(x, {.lower = 0, .safe = true})) {
        expect(squared_distance(x, at) == 0, "{}: it returned false, and changed the block", where);
        return;
    }
    expect(census(x).least >= 0, "{}: it left an entry of {:.6g} under a lower bound of 0", where,
           census(x).least);
    expect(f.value(x) <= f.value(at) + 1e-12 * (1 + std::abs(f.value(at))),
           "{}: a safe pass raised H from {:.8g} to {:.8g}", where, f.value(at), f.value(x));

    const auto after = [&](Matrix<double> block, const Pass& pass) {
        f.update_rows(block, pass);
        return block;
    };
    for (const double l1 : {0.0, 0.1}) {
        for (int round = 0; round < 100; ++round) x = after(x, {.passes = 3, .lower = 0, .l1 = l1});
        const double left = slope_within_bounds(f, x, l1);
        const double first = slope_within_bounds(f, at, l1);
        expect(left <= 0.02 * first,
               "{}: with l1 = {}, 300 passes took the gradient only from {:.3g} to {:.3g}", where, l1, first,
               left);
    }

    x = at;
    threshold(x, {.upper = 0.3});
    expect(census(after(x, {.lower = 0, .upper = 0.3})).greatest <= 0.3, "{}: it passed an upper bound",
           where);
    x = at;
    x(0, 0) = 0;
    expect(after(x, {.passes = 3, .lower = 0, .on_support = true})(0, 0) == 0,
           "{}: on_support let a zero grow", where);

    const Matrix<double> held = after(at, {.lower = 0, .held = 1});
    const auto first = line_of(held, components, 0);
    for (size_t k = 0; k < first.size; ++k)
        expect(first[k] == line_of(at, components, 0)[k], "{}: it changed a component that is held", where);

    Matrix<double> worths;
    after(at, {.lower = 0, .worths = &worths});
    expect(worths.rows() == at.rows() && worths.cols() == at.cols() && census(worths).least >= 0 &&
               census(worths).greatest > 0,
           "{}: it must write a worth for each entry, and none below zero", where);
    const double price = 1e6 * census(worths).greatest;
    x = after(at, {.lower = 0, .prices = {&price, at.rows(), at.cols(), 0, 0}});
    expect(census(x).nonzeros < at.size(), "{}: it kept every entry at a price that none is worth", where);
}

}  // namespace blockprox
