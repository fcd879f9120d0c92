module blockprox.core;

namespace blockprox {
namespace {

constexpr size_t remembered_values = 16;

thread_local const ScopedCancellation* cancellation = nullptr;

// Null if the data can stay as it is.
template <class Real>
std::shared_ptr<const Data<Real>> unpacked_for(const Data<Real>& data, const Catalog& catalog,
                                               const Choice& model,
                                               const std::vector<losses::OnBlock>& terms) {
    const auto is_shipped = [&](Kind kind, const Choice& choice) {
        return catalog.is_shipped(catalog.find(kind, choice));
    };
    if (!data.values.packed ||
        (is_shipped(Kind::model, model) &&
         std::ranges::all_of(terms, [&](const auto& term) { return is_shipped(Kind::term, term.choice); })))
        return nullptr;
    std::unique_ptr<Data<Real>> plain = std::make_unique<Data<Real>>(data.borrowed());
    for (Tensor<Real>* cells : {&plain->values, &plain->held_out})
        if (cells->packed) *cells = cells->packed->template whole<Real>().borrowed();
    return plain;
}

}  // namespace

ScopedCancellation::ScopedCancellation(std::function<bool()> is_cancelled)
    : is_cancelled_(std::move(is_cancelled)), outer_(std::exchange(cancellation, this)) {}

ScopedCancellation::~ScopedCancellation() { cancellation = outer_; }

bool ScopedCancellation::is_asked_for() {
    return cancellation == nullptr ? interrupted() : cancellation->is_cancelled_();
}

template <class Real>
Problem<Real>::Problem(const Data<Real>& data, const Catalog& catalog, const Choice& model,
                       const std::vector<Choice>& proxes, const std::vector<losses::OnBlock>& terms)
    : unpacked_(unpacked_for(data, catalog, model, terms)),
      data_(unpacked_ ? *unpacked_ : data),
      catalog_(catalog),
      model_(catalog.make<AnyModel, Real>(Kind::model, model)),
      layout_(at_place(model.plugin.place(), [&] { return model_->layout(data.shape); })),
      smooth_values_(remembered_values),
      penalties_(size(), Cache<double>(remembered_values)),
      estimates_(size()) {
    if (data.splits_first_factor) layout_.blocks[0].rows = data.slab_shape()[0];
    at_place(model.plugin.place(), [&] {
        check_fit(model);
        model_->adjust(layout_, data_);
        if (!data.row_weights.empty() && layout_.row_method == Layout::RowMethod::own)
            refuse("model \"{}\" cannot weigh rows and columns at once, as the scale \"counts\" does",
                   model.plugin.text());
        if (data.hidden_groups && !layout_.accepts_groups)
            refuse("model \"{}\" cannot hold out groups of cells; pass --holdout-by cells{}",
                   model.plugin.text(), InputError::worded(", or set holdout_by = \"cells\"", ""));
    });
    if (!terms.empty()) {
        terms_ = std::make_unique<losses::Terms<Real>>(terms, layout_, data_, catalog);
        model_ = losses::with_terms(std::move(model_), *terms_, layout_);
    }
    const std::optional<Bond::End> basis_end = locate_basis(model);
    if (proxes.size() != 1 && proxes.size() != size())
        refuse("the model has {}, but {} were given a prox", counted(size(), "block"), proxes.size());
    for (size_t i = 0; i < size(); ++i) {
        const Choice& choice = proxes[proxes.size() == 1 ? 0 : i];
        proxes_.push_back(catalog.make<AnyProx, Real>(Kind::prox, choice));
        proxes_[i]->set_axis_of_components(layout_.components_of(i));
        if (basis_end && basis_end->block == i) {
            auto held =
                std::make_unique<BasisProx<Real>>(data.basis->values, basis_end->axis, std::move(proxes_[i]));
            basis_ = held.get();
            basis_block_ = i;
            proxes_[i] = std::move(held);
        }
        traits_.push_back(
            at_place(choice.plugin.place(), [&] { return proxes_[i]->prepare(share(i).whole); }));
        if (traits_[i].fixed) continue;
        free_blocks_.push_back(i);
        const bool has_a_loss = layout_.has_rows || layout_.row_method != Layout::RowMethod::own;
        if (has_a_loss && layout_.domain.low == 0 && !traits_[i].nonnegative)
            refuse_at(choice.plugin.place(),
                      "this loss needs nonnegative factors, and prox \"{}\" allows others",
                      choice.plugin.text());
    }
    // A budget needs the worths of the entries, and a point for its trials.
    if (std::ranges::any_of(free_blocks_, [&](size_t i) { return has_budget(i); }))
        at_place(model.plugin.place(), [&] { require_copies(5, model); });
}

template <class Real>
std::optional<Bond::End> Problem<Real>::locate_basis(const Choice& model) const {
    if (!data_.basis) return std::nullopt;
    if (!layout_.reconstructs || !layout_.has_one_bond() || size() != data_.shape.size())
        refuse_at(model.plugin.place(),
                  "a basis needs a model with one factor for each mode, such as NMF or CP");
    const Matrix<double>& known = data_.basis->values;
    if (const size_t rank = layout_.width(layout_.bonds[0]); rank < known.cols())
        refuse_at(model.plugin.place(), "the basis has {}, so the rank cannot be {}",
                  counted(known.cols(), "component"), rank);
    if (layout_.domain.low == 0 && census(known).least < 0)
        refuse_at(model.plugin.place(),
                  "this loss needs nonnegative factors, and the basis has negative entries");
    return layout_.bonds[0].ends[data_.basis->mode];
}

template <class Real>
void Problem<Real>::check_fit(const Choice& model) const {
    const std::string& name = model.plugin.text();
    if (data_.has_missing && !layout_.accepts_missing)
        refuse("model \"{}\" cannot leave out missing or held-out cells", name);
    if ((data_.has_weights || data_.only_listed) && !layout_.accepts_weights)
        refuse("model \"{}\" {}; \"multilayer\" and \"cp\" can", name,
               data_.has_weights
                   ? "cannot weigh cells"
                   : "needs a list of the missing cells, and cannot leave out all that are not listed");
    if (data_.ranks->count() > 1 && !layout_.accepts_slabs)
        refuse("model \"{}\" cannot spread its data over several ranks", name);
    if (layout_.needs_target && data_.target.empty())
        refuse("model \"{}\" needs something to predict: set \"target\" under [data]", name);
    if (layout_.has_relative_error() && data_.squared_norm == 0)
        refuse("the data is all zeros, so there is nothing to factor");

    if (!layout_.needs_target && !data_.held_out_rows.empty())
        refuse(
            "model \"{}\" predicts nothing, so it cannot hold out rows; leave out \"target\" to hold out "
            "cells",
            name);
    model_->check(data_);

    // The iterate, the one before, and the data's product with the other blocks.
    require_copies(3, model);
}

template <class Real>
void Problem<Real>::require_copies(double copies, const Choice& model) const {
    double entries = 0;
    for (const BlockShape& block : layout_.blocks)
        entries += static_cast<double>(block.rows) * static_cast<double>(block.cols);
    for (const Bond& bond : layout_.bonds) entries += std::pow(static_cast<double>(layout_.width(bond)), 2);
    const double bytes = copies * entries * sizeof(Real);
    const std::string what = fmt::format("model \"{}\" at this size", model.plugin.text());
    data_.values.packed ? data_.values.packed->allowance().require(bytes, what) : require_memory(bytes, what);
}

template <class Real>
Point<Real> Problem<Real>::zeros() const {
    Point<Real> x;
    for (const BlockShape& block : layout_.blocks) x.emplace_back(block.rows, block.cols);
    return x;
}

template <class Real>
double Problem<Real>::work_of_a_pass() const {
    double entries = data_.stored_entries;
    for (size_t i = 0; i < size(); ++i) entries += static_cast<double>(share(i).whole.size());
    return entries * static_cast<double>(layout_.bonds.empty() ? 1 : layout_.width(layout_.bonds[0]));
}

template <class Real>
Share Problem<Real>::share(size_t i) const {
    const BlockShape own = layout_.blocks[checked(i)];
    if (i > 0 || !data_.splits_first_factor) return {own};
    return {{data_.shape[0], own.cols}, data_.first_slice, data_.ranks};
}

template <class Real>
void Problem<Real>::apply_prox(size_t i, Matrix<Real>& block, double step) const {
    prox(i).apply(block, step);
    if (const Share own = share(i); own.ranks->count() > 1 && traits_[i].entrywise && has_budget(i))
        own.keep_largest(block.values(), traits_[i].budget);
}

template <class Real>
void Problem<Real>::load() {
    if (!loaded_) model_->load(data_);
    loaded_ = true;
}

template <class Real>
void Problem<Real>::begin_run(const Point<Real>& start, Random random) {
    for (size_t i = 0; i < size(); ++i) {
        proxes_[i]->anchor(start[i]);
        if (auto* const loop = proxes_[i]->inner_loop()) *loop = {};
        penalties_[i] = Cache<double>(remembered_values);
    }
    adapt_model({});
    estimates_.assign(size(), {});
    journal = {};
    random_ = random;
    iteration_ = 1;
}

template <class Real>
void Problem<Real>::adapt_model(const Point<Real>& x) {
    load();
    if (!model_->adapt(x)) return;
    function_ = nullptr;
    smooth_values_.forget();
    // J is asked for next, and the products of the block that was swept last still hold.
    if (!x.empty()) function_key_ = key_of_others(x, function_block_);
}

template <class Real>
void Problem<Real>::allow_seconds(double seconds) {
    clock_ = {};
    seconds_allowed_ = seconds;
}

template <class Real>
bool Problem<Real>::must_stop() const {
    return data_.ranks->total(ScopedCancellation::is_asked_for() || seconds_left() <= 0 ? 1 : 0) > 0;
}

// A block function may point into x, so it is tied to the place of the blocks as well as to their entries.
template <class Real>
Key Problem<Real>::key_of_others(const Point<Real>& x, size_t i) {
    Key key;
    key.add(reinterpret_cast<std::uintptr_t>(&x)).add(reinterpret_cast<std::uintptr_t>(x.data())).add(i);
    for (size_t j = 0; j < x.size(); ++j)
        if (j != i) key.add(x[j]).add(reinterpret_cast<std::uintptr_t>(x[j].data()));
    return key;
}

template <class Real>
AnyBlockFunction<Real>& Problem<Real>::block(const Point<Real>& x, size_t i) {
    check_point(x);
    checked(i);
    load();
    if (const Key key = key_of_others(x, i); function_ == nullptr || key != function_key_) {
        function_ = nullptr;
        function_ = &model_->block(x, i);
        function_block_ = i;
        function_key_ = key;
    }
    return *function_;
}

template <class Real>
double Problem<Real>::smooth(const Point<Real>& x) {
    check_point(x);
    Key key;
    for (const Matrix<Real>& block : x) key.add(block);
    if (terms_) key.add(terms_->version());
    return smooth_values_.get(key, [&](double& value) {
        // A new point is likely to be swept next, from its first block.
        const bool just_swept = key_of_others(x, function_block_) == function_key_;
        const size_t i = just_swept || free_blocks_.empty() ? function_block_ : free_blocks_.front();
        value = block(x, i).value(x[i]);
    });
}

template <class Real>
double Problem<Real>::penalty(const Point<Real>& x) {
    check_point(x);
    double sum = 0;
    for (size_t i = 0; i < size() && sum < infinity; ++i)
        sum += penalties_[i].get(Key(x[i]), [&](double& value) {
            const Share own = share(i);
            value = own.total(proxes_[i]->value(x[i]));
            if (own.ranks->count() > 1 && has_budget(i) && own.nonzeros(x[i]) > traits_[i].budget)
                value = infinity;
        });
    return sum;
}

template <class Real>
double Problem<Real>::objective(const Point<Real>& x) {
    const double nonsmooth = penalty(x);
    return nonsmooth == infinity ? infinity : smooth(x) + nonsmooth;
}

template <class Real>
double Problem<Real>::relative_error(const Point<Real>& x) {
    if (layout_.has_squared_error) {
        load();
        function_ = nullptr;
        return std::sqrt(model_->squared_error(x) / data_.squared_norm);
    }
    return layout_.reconstructs ? std::sqrt(2 * smooth(x)) / std::sqrt(data_.squared_norm) : not_a_number;
}

template <class Real>
Value Problem<Real>::metrics(const Point<Real>& x) {
    load();
    function_ = nullptr;
    return model_->metrics(x);
}

template <class Real>
std::vector<double> Problem<Real>::loss_by_index(const Point<Real>& x, size_t mode) {
    load();
    function_ = nullptr;
    return model_->loss_by_index(x, mode);
}

template <class Real>
Value Problem<Real>::trace_columns(const Point<Real>& x) {
    load();
    function_ = nullptr;
    return model_->trace_columns(x);
}

template <class Real>
void Problem<Real>::log(std::string_view name, double value) {
    const auto known = std::ranges::find(journal.row, name, &std::pair<std::string, double>::first);
    if (known == journal.row.end())
        journal.row.emplace_back(name, value);
    else
        known->second = value;
}

template <class Real>
void Problem<Real>::throw_no_block(size_t i) const {
    throw std::out_of_range(
        fmt::format("there is no block of index {}: the model has {}, and indices count from 0", i,
                    counted(size(), "block")));
}

template <class Real>
void Problem<Real>::check_point(const Point<Real>& x) const {
    if (x.size() != size())
        throw std::invalid_argument(fmt::format("a point has {}, and the model has {}{}",
                                                counted(x.size(), "block"), size(),
                                                x.empty() ? "; copy x into it in start()" : ""));
    for (size_t i = 0; i < size(); ++i)
        if (const BlockShape shape = layout_.blocks[i];
            x[i].rows() != shape.rows || x[i].cols() != shape.cols)
            throw std::invalid_argument(fmt::format("block {} of a point is {}x{}, and the model's is {}x{}",
                                                    i + 1, x[i].rows(), x[i].cols(), shape.rows, shape.cols));
}

template class Problem<float>;
template class Problem<double>;

}  // namespace blockprox
