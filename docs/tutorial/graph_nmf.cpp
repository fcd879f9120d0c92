import blockprox.core;

using namespace blockprox;

// H = ½‖A - W Vᵀ‖² + (weight / 2) ⟨W, L W⟩, where L is the Laplacian of a graph on the rows.
template <class Real>
struct GraphNmf {
    size_t rank = 3;
    double weight = 0.1;
    OptionFile graph;
    std::optional<LowRankLoss<Real>> loss;
    Matrix<Real> laplacian, smoothed;

    void declare(Options& options) {
        options.add("rank", rank, at_least(1), "The number of components");
        options.add("weight", weight, at_least(0), "The weight of the graph");
        options.add("graph", graph, "A symmetric matrix of the weights of edges");
        options.required();
    }

    Layout layout(const Shape& data) const {
        if (data.size() != 2) refuse("graph_nmf needs a matrix");
        return {.blocks = {{data[0], rank}, {data[1], rank}}};
    }

    void check(const Data<Real>& data) const {
        if (graph.read().shape != Shape{data.shape[0], data.shape[0]})
            refuse("the graph needs a node for each of the {} rows", data.shape[0]);
    }

    void load(const Data<Real>& data) {
        loss.emplace(data);
        const Matrix<Real> edges = cast<Real>(graph.read().to_matrix());
        scale(laplacian = edges, -1);
        for (size_t i = 0; i < edges.rows(); ++i)
            for (const Real edge : edges.row(i)) laplacian(i, i) += edge;
    }

    struct Function {
        GraphNmf& model;
        const Point<Real>& x;
        size_t i;

        std::array<const Matrix<Real>*, 2> with(const Matrix<Real>& at) const {
            return {i == 0 ? &at : &x[0], i == 1 ? &at : &x[1]};
        }

        double value(const Matrix<Real>& at) {
            return model.loss->value(with(at), i) + model.weight / 2 * model.roughness(*with(at)[0]);
        }

        void gradient(const Matrix<Real>& at, Matrix<Real>& out) {
            model.loss->gradient(out, with(at), i);
            if (i == 1) return;
            multiply(model.smoothed, model.laplacian, at);
            add_scaled(out, model.weight, model.smoothed);
        }
    };

    Function block(const Point<Real>& x, size_t i) { return {*this, x, i}; }

    double roughness(const Matrix<Real>& w) {
        multiply(smoothed, laplacian, w);
        return dot(w, smoothed);
    }

    double squared_error(const Point<Real>& x) { return 2 * loss->value(block(x, 0).with(x[0]), 0); }
    Value trace_columns(const Point<Real>& x) { return Value::table({{"roughness", roughness(x[0])}}); }
};

extern "C" constexpr Plugin blockprox_plugin =
    model_plugin<GraphNmf>("graph_nmf", "NMF whose rows are smooth on a graph").with_shapes("8x6");
