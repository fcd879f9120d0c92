// What the checks of all kinds share.
module;

#include <cstdlib>

module blockprox.check;

namespace blockprox {

std::vector<Choice> examples_of(const Plugin& plugin, const Value& overrides) {
    std::vector<Choice> choices;
    for (const std::string& line : split(plugin.examples, '\n')) {
        Choice& choice = choices.emplace_back(plugin.name);
        choice.options =
            parse_setting('{' + line + '}', fmt::format("the example \"{}\" of {}", line, plugin.name));
        choice.options.merge(overrides);
    }
    return choices;
}

Findings check_plugin(const Registry& plugins, const Choice& choice) {
    return survive("can be set up", [&] {
        switch (plugins.named(choice.plugin.text()).plugin->kind) {
            case Kind::solver: return check_solver(plugins, choice);
            case Kind::model: return check_model(plugins, choice);
            case Kind::prox: return check_prox(plugins, choice);
            case Kind::start: return check_start(plugins, choice);
            case Kind::loss: return check_loss(plugins, choice);
            case Kind::term: return check_term(plugins, choice);
        }
        return Findings();
    });
}

Matrix<double> random_matrix(BlockShape shape, Random& random, double low) {
    Matrix<double> matrix(shape.rows, shape.cols);
    for (double& entry : matrix.values()) entry = low + (1 - low) * random.uniform();
    return matrix;
}

void expect_gradient(const std::function<double(const Matrix<double>&)>& value, const Matrix<double>& at,
                     const Matrix<double>& gradient, std::string_view where) {
    constexpr double step = 1e-5;
    expect(gradient.rows() == at.rows() && gradient.cols() == at.cols(),
           "{}the gradient is {}x{}, and its point is {}x{}", where, gradient.rows(), gradient.cols(),
           at.rows(), at.cols());
    for (size_t k = 0; k < at.size(); ++k) {
        Matrix<double> above = at;
        Matrix<double> below = at;
        above.values()[k] += step;
        below.values()[k] -= step;
        const double slope = (value(above) - value(below)) / (2 * step);
        expect(std::abs(slope - gradient.values()[k]) <= 1e-6 * (1 + std::sqrt(dot(gradient, gradient))),
               "{}row {}, column {}: the gradient is {:.8g}, and the slope of the value is {:.8g}", where,
               k / at.cols() + 1, k % at.cols() + 1, gradient.values()[k], slope);
    }
}

void expect_descent(Problem<double>& problem) {
    const Catalog& plugins = problem.catalog();
    const Solution<double> solution =
        solve(problem, plugins.shipped("scaled_uniform"), plugins.shipped("abpl_hals"), {.iterations = 30});
    expect(is_finished(solution.status) && solution.status != Status::stalled, "{}", solution.message);
    const Trace& trace = solution.trace;
    for (size_t k = 1; k < trace.size(); ++k) {
        // J is another function once a term's weight has changed.
        if (solution.columns.at("tuning_stage", k) > solution.columns.at("tuning_stage", k - 1)) continue;
        expect(trace[k].objective <= trace[k - 1].objective + 1e-12 * (1 + std::abs(trace[k - 1].objective)),
               "J rose from {:.12g} to {:.12g} at iteration {}", trace[k - 1].objective, trace[k].objective,
               k);
    }
    expect(trace.back().objective < trace.front().objective, "J stayed at {:.6g}", trace.back().objective);
}

std::vector<Shape> named_shapes(const Plugin& plugin, const char* usual) {
    std::vector<Shape> shapes;
    for (const std::string& text : split(plugin.shapes[0] == 0 ? usual : plugin.shapes, ' ')) {
        Shape& shape = shapes.emplace_back();
        for (const std::string& length : split(text, 'x'))
            shape.push_back(std::strtoul(length.c_str(), nullptr, 10));
        if (shape.size() < 2 || std::ranges::count(shape, 0) > 0)
            refuse("with_shapes got \"{}\", and takes shapes such as \"8x8 5x5x3\"", plugin.shapes);
    }
    return shapes;
}

std::vector<Shape> shapes_for(const Registry& plugins, const Choice& model) {
    const auto instance = plugins.make<AnyModel, double>(Kind::model, model);
    std::vector<Shape> accepted;
    std::string reason;
    Names tried;
    for (const Shape& shape : named_shapes(plugins.find(Kind::model, model), "13x9 7x5x6")) {
        tried.push_back(format_shape(shape));
        try {
            instance->layout(shape);
            accepted.push_back(shape);
        } catch (const InputError& error) {
            reason = error.what();
        }
    }
    if (accepted.empty())
        refuse(
            "model \"{}\" does not take {} data: {}; name the shapes that it takes with "
            ".with_shapes(\"8x8\")",
            model.plugin.text(), join(tried, " or "), reason);
    return accepted;
}

template <class Real>
Data<Real> sample_data(const Shape& shape, bool sparse, bool with_missing) {
    Tensor<double> values =
        PlantedGenerator{.shape = shape, .rank = 4, .fraction = 0.7, .noise = 0.1}.generate();
    Tensor<Real> missing = Tensor<Real>::sparse(shape);
    Random random(1);
    random.sample(with_missing ? values.values.size() / 5 : 0, values.values.size(), [&](size_t k) {
        missing.add(values.cell_of(k), 1);
        values.values[k] = 0;
    });
    Data<Real> data(cast<Real>(sparse ? values.to_sparse() : values));
    data.missing = std::move(missing);
    for (size_t row = 0; row < shape[0]; ++row) data.target.push_back(row % 3 == 0 ? 1 : 0);
    data.measure();
    return data;
}

template Data<float> sample_data(const Shape&, bool, bool);
template Data<double> sample_data(const Shape&, bool, bool);

}  // namespace blockprox
