// What follows from a fit's factors: proportions, the reconstruction, residuals and the misfit.
module blockprox.experiment;

namespace blockprox {
namespace {

const Names& names_of(const WholeRun& fit, size_t mode) {
    static const Names none;
    return mode < fit.names.size() ? fit.names[mode] : none;
}

void check_mode(size_t mode, size_t order) {
    if (mode >= order) refuse("--mode: the data has only {}", counted(order, "mode"));
}

template <class Real>
void subtract_from_data(Tensor<double>& model, const Data<Real>& data, Slices slices) {
    Tensor<double> given = Tensor<double>::dense(model.shape);
    std::ranges::fill(given.values, data.only_listed ? not_a_number : 0);
    for (const Tensor<Real>* all : {&data.values, &data.missing, &data.held_out}) {
        const Tensor<Real> cells = all->slab(slices.begin, slices.end);
        for (size_t k = 0; k < cells.values.size(); ++k)
            given.values[cells.is_sparse() ? cells.offset_of(k) : k] =
                all == &data.missing ? not_a_number : cells.values[k];
    }
    for (size_t k = 0; k < given.values.size(); ++k) model.values[k] = given.values[k] - model.values[k];
}

}  // namespace

Point<double> WholeRun::factors_of_modes() const {
    const StoredRun stored{.result = result};
    if (factors.empty()) refuse("the fit has no factors, since its status is {}", name_of(stored.status()));
    const ModeFactors<double> of_modes(stored.mode_factors(), factors);
    if (of_modes.views().empty())
        refuse("model \"{}\" is no sum of components", result["options"]["model"]["plugin"].text());
    Point<double> copies(of_modes.views().size());
    for (size_t mode = 0; mode < copies.size(); ++mode) assign(copies[mode], of_modes.views()[mode]);
    return copies;
}

Names WholeRun::component_names() const {
    Names all;
    for (const Value& name : result["component_names"].as_list()) all.push_back(name.text());
    const size_t rank =
        ModeFactors<double>(StoredRun{.result = result}.mode_factors(), factors).views().at(0).cols;
    while (all.size() < rank) all.push_back(fmt::format("component {}", all.size() + 1));
    return all;
}

Array WholeRun::proportions(size_t mode) const {
    Point<double> of_modes = factors_of_modes();
    check_mode(mode, of_modes.size());
    if (std::ranges::any_of(of_modes, [](const Matrix<double>& factor) { return census(factor).least < 0; }))
        refuse("proportions need nonnegative factors, and this fit has others");
    Matrix<double>& own = of_modes[mode];
    for (size_t other = 0; other < of_modes.size(); ++other)
        if (other != mode) scale(own, Axis::columns, component_sums(of_modes[other].view()).data());
    size_t empty = 0;
    for (size_t i = 0; i < own.rows(); ++i) {
        const double total = census(std::as_const(own).row(i)).magnitude;
        empty += total > 0 ? 0 : 1;
        for (double& entry : own.row(i)) entry = total > 0 ? entry / total : not_a_number;
    }
    if (empty > 0)
        warn(fmt::format("{} of the {} {} have no component, so their proportions are NaN", empty, own.rows(),
                         index_noun(mode, of_modes.size(), true)));
    return {.tensor = Tensor<double>::from(own), .names = {names_of(*this, mode), component_names()}};
}

std::function<Tensor<double>(Slices)> WholeRun::reconstruction() const {
    Point<double> of_modes = factors_of_modes();
    Shape shape;
    for (const Matrix<double>& factor : of_modes) shape.push_back(factor.rows());
    require_memory(sizeof(double) * cell_count(std::span(shape).subspan(1)) *
                       static_cast<double>(of_modes[0].cols() + 2),
                   "a slice of the reconstruction");
    const std::vector<View<double>> later(of_modes.begin() + 1, of_modes.end());
    Matrix<double> rest;
    if (later.size() == 1)
        rest = std::move(of_modes[1]);
    else
        khatri_rao<double>(rest, later, of_modes[0].cols());
    return [shape, first = std::move(of_modes[0]), rest = std::move(rest)](Slices slices) {
        Shape own = shape;
        own[0] = slices.end - slices.begin;
        require_memory(2 * sizeof(double) * cell_count(own), "so much of the reconstruction");
        Matrix<double> product;
        multiply(product, first.view().row_range(slices.begin, slices.end), rest.transposed());
        Tensor<double> piece = Tensor<double>::from(product);
        piece.shape = own;
        return piece;
    };
}

std::function<Tensor<double>(Slices)> WholeRun::residuals(const PreparedData& data) const {
    return [&data, model = reconstruction()](Slices slices) {
        Tensor<double> piece = model(slices);
        data.with_data([&](const auto& cells) { subtract_from_data(piece, cells, slices); });
        return piece;
    };
}

Array WholeRun::misfit(const PreparedData& data, size_t mode, const Catalog& plugins) const {
    const Point<double> of_modes = factors_of_modes();
    check_mode(mode, of_modes.size());
    const Value& model = result["options"]["model"];
    losses::Settings settings;
    Options options;
    options.catalog = &plugins;
    settings.declare(options);
    if (model["ridge"].exists()) {
        Value as_fitted = Value::table({{"loss", model["loss"]}});
        for (const char* key : {"floor", "huber_delta"})
            as_fitted.at(key) = result["figures"][key].exists() ? result["figures"][key] : model[key];
        options.apply(as_fitted, "the model");
    }
    Matrix<double> table(of_modes[mode].rows(), 3);
    data.with_data([&]<class Real>(const Data<Real>& cells) {
        Point<Real> own;
        std::vector<const Matrix<Real>*> pointers;
        for (const Matrix<double>& factor : of_modes) own.push_back(cast<Real>(factor));
        for (const Matrix<Real>& factor : own) pointers.push_back(&factor);
        losses::Loss<Real> loss(cells, settings);
        const std::vector<double> found = loss.by_index(pointers, mode),
                                  unexplained = loss.by_index({}, mode);
        const double total = std::accumulate(found.begin(), found.end(), 0.0);
        for (size_t i = 0; i < found.size(); ++i)
            std::ranges::copy(std::array{found[i], total > 0 ? found[i] / total : 0,
                                         unexplained[i] > 0 ? 1 - found[i] / unexplained[i] : not_a_number},
                              table.row(i).begin());
    });
    return {.tensor = Tensor<double>::from(table),
            .names = {names_of(*this, mode), {"loss", "share", "explained"}}};
}

std::unique_ptr<Dataset> WholeRun::load_data(const Path& folder, const std::string& other_file,
                                             const Catalog& plugins) const {
    return load_data(folder, other_file, plugins, "");
}

std::unique_ptr<Dataset> WholeRun::load_data(const Path& folder, const std::string& other_file,
                                             const Catalog& plugins, const std::string& memory) const {
    const Value& options = result["options"];
    Value table = options["data"];
    // These files change no cell, and may be gone.
    table.take("truth");
    if (!memory.empty()) table.take("packed");
    if (table["groups"].exists() && Path(table["groups"].text()).is_absolute()) table.take("groups");
    if (!other_file.empty())
        table.at("path") = std::filesystem::absolute(find_data_file(other_file, {})).string();
    if (result["data_checksum"].text().empty())
        refuse(
            "this fit was made in Python, so its data is not known here; there, call its residuals or "
            "misfit");
    if (table["path"].exists() && !is_occupied(table["path"].text()))
        refuse("the fitted data, {}, is no longer there; name it with --data", table["path"].text());
    const KeptWarnings heard_before(true);
    auto data = std::make_unique<Dataset>(
        table, folder, options["precision"].text() == "float32" ? Precision::float32 : Precision::float64,
        Ranks::alone(), options["model"]["ridge"].exists() ? options["model"]["loss"] : Value(), &plugins,
        Preparation::Room{memory});
    // Several processes give one array another checksum, and so does packing.
    const bool is_comparable =
        (!result["machine"]["ranks"].exists() || result["machine"]["ranks"].integer() == 1) &&
        was_packed(result) == data->is_packed;
    const double norm = data->with_data([](const auto& cells) { return std::sqrt(cells.squared_norm); });
    if (is_comparable
            ? data->checksum != result["data_checksum"].text()
            : data->shape != result["data_shape"].as_sizes() ||
                  (findings["norm"].exists() && std::abs(norm - findings["norm"].number()) > 1e-9 * norm))
        refuse_at(data->label, "is not the data that was fitted; for other data, export from its transform");
    return data;
}

}  // namespace blockprox
