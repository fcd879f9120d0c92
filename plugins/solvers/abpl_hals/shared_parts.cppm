// Parts that several components of a matrix have in common, and that one could carry for all.
export module abpl_hals.shared_parts;

import blockprox.core;
import abpl_hals.spares;
import abpl_hals.tuning;

using namespace blockprox;

// The squares by which that multiple of `part` exceeds `line`, counted until they pass `enough`.
template <class Real>
double excess_of(double amount, Line<Real> part, Line<Real> line, double enough) {
    double excess = 0;
    for (size_t k = 0; k < part.size && excess <= enough; ++k)
        excess += std::pow(std::max(0.0, amount * part[k] - line[k]), 2);
    return excess;
}

// The multiple of `part` that `line` holds, or 0.
template <class Real>
double amount_of(Line<Real> part, Line<Real> line, const Share& share) {
    double agreement = 0, squares = 0;
    for (size_t k = 0; k < part.size; ++k) {
        agreement += double{part[k]} * line[k];
        squares += double{part[k]} * part[k];
    }
    squares = share.total(squares);
    const double amount = share.total(agreement) / squares;
    const double allowed = tuning::may_stick_out * amount * amount * squares;
    return share.total(excess_of(amount, part, line, allowed)) < allowed ? amount : 0;
}

// Takes component `part` out of component j on one side of the product, and lets it make up for that on the
// other. The model stays about the same.
export template <class Real>
void hand_over(const Spares<Real>& spares, Point<Real>& x, size_t side, size_t j, size_t part) {
    const auto& own = spares.ends()[side];
    const auto& other = spares.ends()[1 - side];
    const Line<Real> common = own.line(x, part);
    const Line<Real> line = own.line(x, j);
    const auto amount = static_cast<Real>(amount_of(common, line, own.share));
    if (amount == 0) return;
    for (size_t k = 0; k < line.size; ++k) line[k] = std::max<Real>(0, line[k] - amount * common[k]);
    const Line<Real> user = other.line(x, part);
    const Line<Real> partner = other.line(x, j);
    for (size_t k = 0; k < user.size; ++k) user[k] += amount * partner[k];
}

// Does so wherever one component holds the whole of another, which leaves fewer nonzeros on that side.
export template <class Real>
void hand_over_all(Spares<Real>& spares, Point<Real>& x, size_t side) {
    spares.count_dead(x);
    spares.compare(x);
    const auto& own = spares.ends()[side];
    const size_t width = spares.width();
    // As shares of what is allowed. The cosines give the amounts, so most pairs end after a few entries.
    const Workspace<double> room(width * width);
    const std::span<double> excesses(room.data(), width * width);
    std::ranges::fill(excesses, 1);
    for (size_t j = 0; j < width; ++j) {
        for (size_t part = 0; part < width; ++part) {
            if (part == j || !(own.cosines(j, part) > tuning::least_cosine_of_a_part)) continue;
            const double length = own.cosines(j, part) * own.norms[j];
            const double allowed = tuning::may_stick_out * length * length;
            excesses[j * width + part] =
                excess_of(length / own.norms[part], own.line(x, part), own.line(x, j), allowed) / allowed;
        }
    }
    own.share.ranks->add_up(excesses);
    for (size_t pair = 0; pair < excesses.size(); ++pair)
        if (excesses[pair] < 1) hand_over(spares, x, side, pair / width, pair % width);
}
