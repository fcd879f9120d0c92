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
        }
        return Findings();
    });
}

Matrix<double> random_matrix(BlockShape shape, Random& random, double low) {
    Matrix<double> matrix(shape.rows, shape.cols);
    for (double& entry : matrix.values()) entry = low + (1 - low) * random.uniform();
    return matrix;
}

std::vector<Shape> shapes_for(const Registry& plugins, const Choice& model) {
    const auto instance = plugins.make<AnyModel, double>(Kind::model, model);
    std::vector<Shape> accepted;
    std::string reason;
    const std::string named = plugins.named(model.plugin.text()).plugin->shapes;
    const Names tried = split(named.empty() ? "13x9 7x5x6" : named, ' ');
    for (const std::string& text : tried) {
        Shape shape;
        for (const std::string& length : split(text, 'x'))
            shape.push_back(std::strtoul(length.c_str(), nullptr, 10));
        if (shape.size() < 2 || std::ranges::count(shape, 0) > 0)
            refuse("with_shapes got \"{}\", and takes shapes such as \"8x8 5x5x3\"", named);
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
