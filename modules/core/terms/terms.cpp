module blockprox.core;

namespace blockprox::losses {

template <class Real>
Terms<Real>::Terms(const std::vector<OnBlock>& chosen, const Layout& layout, const Data<Real>& data,
                   const Catalog& catalog)
    : data_(data),
      layout_(layout),
      transposes_(layout.blocks.size()),
      norms_(layout.blocks.size(), Cache<std::vector<double>>(remembered)),
      expansions_(layout.blocks.size()) {
    if (data.splits_first_factor) throw std::logic_error("terms need whole blocks on every process");
    for (const auto& [block, choice] : chosen) {
        const std::string& place = choice.plugin.place();
        if (block >= layout.blocks.size())
            refuse_at(place, "there is no block {}; the model has blocks 1 to {}", block + 1,
                      layout.blocks.size());
        AnyTerm<Real>& term =
            *terms_.emplace_back(Term{block, catalog.make<AnyTerm, Real>(blockprox::Kind::term, choice)})
                 .plugin;
        try {
            if (term.scale_free && !layout.has_one_bond())
                refuse(
                    "scale_free needs a model whose blocks all have the same components, such as NMF or CP");
            term.check(site_of(block));
        } catch (const InputError& error) {
            refuse_at(place, "term \"{}\" does not fit block {}: {}", choice.plugin.text(), block + 1,
                      error.what());
        }
        if (term.traits().is_automatic) {
            terms_.back().untuned = term.settings;
            terms_.back().record = Value::table({{"outcome", "unsettled"}});
        }
    }
}

// Where the layout names no factors, as in Tucker's model, block i is taken for that of mode i.
template <class Real>
TermSite<Real> Terms<Real>::site_of(size_t block) const {
    const BlockShape own = layout_.blocks[block];
    TermSite<Real> site{data_, is_transposed(block) ? BlockShape{own.cols, own.rows} : own};
    for (size_t mode = 0; mode < data_.shape.size() && !site.mode; ++mode) {
        const std::optional<Bond::End> indices = layout_.indices_of(mode);
        if ((indices ? indices->block : mode) == block && site.shape.rows == data_.shape[mode])
            site.mode = mode;
    }
    return site;
}

template <class Real>
void Terms<Real>::load() {
    for (Term& term : terms_) term.plugin->load(site_of(term.block));
}

template <class Real>
std::vector<OnBlock> Terms<Real>::settings() const {
    std::vector<OnBlock> all;
    all.reserve(terms_.size());
    for (const Term& term : terms_) all.push_back({term.block, Choice(term.plugin->settings)});
    return all;
}

template <class Real>
bool Terms<Real>::are_bounded() const {
    return std::ranges::all_of(terms_, [](const Term& term) {
        return term.plugin->has_quadratic() && !term.plugin->traits().bound_is_an_estimate;
    });
}

template <class Real>
bool Terms<Real>::are_scale_free() const {
    return std::ranges::all_of(terms_, [](const Term& term) {
        return term.plugin->scale_free || term.plugin->traits().is_scale_invariant;
    });
}

template <class Real>
bool Terms<Real>::depend_on(size_t block) const {
    return is_on(block) ||
           std::ranges::any_of(terms_, [](const Term& term) { return term.plugin->scale_free; });
}

template <class Real>
const Matrix<Real>& Terms<Real>::seen(size_t block, const Matrix<Real>& entries) {
    const auto transpose = [&](Matrix<Real>& out) { assign(out, entries.transposed()); };
    return is_transposed(block) ? transposes_[block].get(Key(entries), transpose) : entries;
}

template <class Real>
const Matrix<Real>& Terms<Real>::own_gradient(Term& term, const Matrix<Real>& entries) {
    return term.gradient.get(
        Key(entries), [&](Matrix<Real>& out) { term.plugin->gradient(seen(term.block, entries), out); });
}

// A quadratic form is half the product of a point and its gradient.
template <class Real>
const std::vector<double>& Terms<Real>::costs(Term& term, const Matrix<Real>& entries) {
    return term.costs.get(Key(entries), [&](std::vector<double>& out) {
        const Matrix<Real>& x = seen(term.block, entries);
        if (!term.plugin->scale_free) return out.assign(1, term.plugin->value(x));
        const Matrix<Real>& slopes = own_gradient(term, entries);
        out.assign(x.cols(), 0);
        for (size_t i = 0; i < x.rows(); ++i)
            for (size_t k = 0; k < x.cols(); ++k) out[k] += double{x(i, k)} * slopes(i, k) / 2;
    });
}

template <class Real>
void Terms<Real>::scale_by_norms(size_t block, const Matrix<Real>& entries) {
    const std::vector<double>& squares = norms_[block].get(Key(entries), [&](std::vector<double>& out) {
        out.resize(scales_.size());
        squared_norms(entries, layout_.components_of(block), out.data());
    });
    for (size_t k = 0; k < scales_.size(); ++k) scales_[k] *= squares[k];
}

template <class Real>
void Terms<Real>::find_scales(Term& term, const Point<Real>& x, size_t i) {
    scales_.assign(layout_.blocks[i].along(layout_.components_of(i)), 1);
    if (term.block != i) scales_ = costs(term, x[term.block]);
    for (size_t other = 0; term.plugin->scale_free && other < x.size(); ++other)
        if (other != i && other != term.block) scale_by_norms(other, x[other]);
}

template <class Real>
double Terms<Real>::value(const Point<Real>& x, size_t i, const Matrix<Real>& at) {
    const auto block = [&](size_t j) -> const Matrix<Real>& { return j == i ? at : x[j]; };
    double sum = 0;
    for (Term& term : terms_) {
        scales_ = costs(term, block(term.block));
        for (size_t other = 0; term.plugin->scale_free && other < x.size(); ++other)
            if (other != term.block) scale_by_norms(other, block(other));
        sum = std::accumulate(scales_.begin(), scales_.end(), sum);
    }
    return sum;
}

// To another block, a scale-free term is a ridge with a weight for each component.
template <class Real>
const Matrix<Real>& Terms<Real>::gradient(const Point<Real>& x, size_t i, const Matrix<Real>& at,
                                          const Term* left_out) {
    Matrix<Real>& sum = expansions_[i].gradient;
    const BlockShape shape = site_of(i).shape;
    sum.resize(shape.rows, shape.cols);
    sum.fill(0);
    for (Term& term : terms_) {
        if (&term == left_out || (term.block != i && !term.plugin->scale_free)) continue;
        find_scales(term, x, i);
        const Matrix<Real>& part = term.block == i ? own_gradient(term, at) : seen(i, at);
        const double factor = term.block == i ? 1 : 2;
        for (size_t row = 0; row < shape.rows; ++row) {
            const std::span<Real> sums = sum.row(row);
            for (size_t k = 0; k < shape.cols; ++k)
                sums[k] += static_cast<Real>(factor * scales_[k] * part(row, k));
        }
    }
    return sum;
}

template <class Real>
void Terms<Real>::add_bound(Term& term, const Matrix<Real>& at) {
    TermExpansion<Real>& sum = expansions_[term.block];
    const size_t rows = sum.diagonal.rows();
    const size_t rank = sum.diagonal.cols();
    bound_.everywhere = 0;
    bound_.rows.clear();
    bound_.components.resize(0, 0);
    term.plugin->quadratic(seen(term.block, at), bound_);
    const Matrix<Real>& coupling = bound_.components;
    if ((!bound_.rows.empty() && bound_.rows.size() != rows) ||
        (coupling.size() > 0 && (coupling.rows() != rank || coupling.cols() != rank)))
        throw std::invalid_argument(fmt::format(
            "the bound of a term on a {0}x{1} block takes {0} numbers in `rows`, and {1}x{1} in `components`",
            rows, rank));
    for (size_t row = 0; row < rows; ++row) {
        const double curvature = bound_.everywhere + (bound_.rows.empty() ? 0 : bound_.rows[row]);
        const std::span<Real> sums = sum.diagonal.row(row);
        for (size_t k = 0; k < rank; ++k) sums[k] += static_cast<Real>(curvature * scales_[k]);
    }
    for (size_t j = 0; j < coupling.rows(); ++j)
        for (size_t k = 0; k < rank; ++k)
            sum.coupling(j, k) += static_cast<Real>(std::sqrt(scales_[j] * scales_[k]) * coupling(j, k));
}

template <class Real>
const TermExpansion<Real>* Terms<Real>::expansion(const Point<Real>& x, size_t i, const Matrix<Real>& at,
                                                  const Term* left_out) {
    if (std::ranges::any_of(
            terms_, [&](const Term& term) { return term.block == i && !term.plugin->has_quadratic(); }))
        return nullptr;
    const Matrix<Real>& slopes = gradient(x, i, at, left_out);
    TermExpansion<Real>& sum = expansions_[i];
    sum.diagonal.resize(slopes.rows(), slopes.cols());
    sum.coupling.resize(slopes.cols(), slopes.cols());
    sum.diagonal.fill(0);
    sum.coupling.fill(0);
    for (Term& term : terms_) {
        if (&term == left_out || (term.block != i && !term.plugin->scale_free)) continue;
        find_scales(term, x, i);
        if (term.block == i) add_bound(term, at);
        for (size_t k = 0; term.block != i && k < slopes.cols(); ++k)
            sum.coupling(k, k) += static_cast<Real>(2 * std::max(0.0, scales_[k]));
    }
    return &sum;
}

template <class Real>
typename Terms<Real>::Term* Terms<Real>::find_exact(size_t block) {
    const auto found = std::ranges::find_if(
        terms_, [&](const Term& term) { return term.block == block && term.plugin->minimises_components(); });
    return found == terms_.end() ? nullptr : &*found;
}

template <class Real>
AnyTerm<Real>* Terms<Real>::exact_on(size_t block) {
    const Term* const term = find_exact(block);
    return term ? term->plugin.get() : nullptr;
}

template <class Real>
const TermExpansion<Real>* Terms<Real>::expansion_without_exact(const Point<Real>& x, size_t i) {
    return expansion(x, i, x[i], find_exact(i));
}

template <class Real>
std::vector<double> Terms<Real>::scales_of_exact(const Point<Real>& x, size_t i) {
    find_scales(*find_exact(i), x, i);
    return scales_;
}

template class Terms<float>;
template class Terms<double>;

}  // namespace blockprox::losses
