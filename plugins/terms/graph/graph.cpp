import blockprox.core;
import graph.edges;
import graph.neighbours;

using namespace blockprox;

// (weight / 2) tr(Xᵀ L X), for the Laplacian L of a graph on the block's rows (Cai, He, Han and Huang, 2011).
template <class Real>
class Graph {
public:
    static constexpr bool is_quadratic_in_each_component = true;

    void declare(Options& options) {
        options.add("weight", weight_, at_least(0), "The term is half this times tr(X' L X)");
        options.add("file", file_, "A square matrix: the graph's Laplacian, or the weights of its edges");
        options.add("neighbours", neighbours_, at_least(1),
                    "Without a file, each sample is joined to this many of its nearest; by default 5");
    }

    void check(const losses::TermSite<Real>& site) {
        if (!file_.path.empty()) {
            if (neighbours_) refuse("give a file or neighbours, not both");
            const bool has_names = site.mode && *site.mode < site.data.names.size();
            const Tensor<double> matrix =
                file_.read(std::vector<Names>(2, has_names ? site.data.names[*site.mode] : Names()));
            graph_ = at_place(file_.path.string(), [&] { return Edges::of(matrix, site.shape.rows); });
            return;
        }
        if (!site.mode) refuse("its rows are no samples of the data, so the graph must come from a file");
        if (count() >= site.shape.rows)
            refuse("it has {}, too few for {} each", counted(site.shape.rows, "sample"),
                   counted(count(), "neighbour"));
        check_size_of_samples(site.data.shape, *site.mode);
    }

    void load(const losses::TermSite<Real>& site) {
        if (file_.path.empty())
            graph_ = Edges::joining(nearest_samples(site.data, site.mode.value(), count()));
    }

    double value(const Matrix<Real>& x) {
        gradient(x, slopes_);
        return dot(x, slopes_) / 2;
    }

    void gradient(const Matrix<Real>& x, Matrix<Real>& out) const {
        out.resize(x.rows(), x.cols());
        Real* const slopes = out.data();
        parallel_tiles(x.rows(), rows_per_tile(x.cols()), [&](size_t begin, size_t end) {
            for (size_t i = begin; i < end; ++i) gradient_of_row(x, i, slopes + i * x.cols());
        });
    }

    // L is at most twice the diagonal of degrees.
    void quadratic(const Matrix<Real>& /*x*/, losses::QuadraticBound<Real>& bound) const {
        for (const Edges::Node& node : graph_.nodes)
            bound.rows.push_back(weight_ * std::max(0.0, 2 * node.degree + node.excess));
    }

private:
    size_t count() const { return neighbours_.value_or(5); }

    void gradient_of_row(const Matrix<Real>& x, size_t i, Real* __restrict out) const {
        const Edges::Node& node = graph_.nodes[i];
        const std::span<const Real> own = x.row(i);
        for (size_t k = 0; k < own.size(); ++k) out[k] = static_cast<Real>(weight_ * node.excess) * own[k];
        for (const auto [to, strength] : node.edges) {
            const std::span<const Real> other = x.row(to);
            const auto pull = static_cast<Real>(weight_ * strength);
            for (size_t k = 0; k < own.size(); ++k) out[k] += pull * (own[k] - other[k]);
        }
    }

    double weight_ = 0.1;
    OptionFile file_;
    std::optional<size_t> neighbours_;
    Edges graph_;
    Matrix<Real> slopes_;
};

extern "C" constexpr Plugin blockprox_plugin =
    losses::term_plugin<Graph>(
        "graph",
        "Draws together the rows that a graph joins: one from a file, or that of the nearest samples")
        .with_examples("\nweight = 2, neighbours = 2");
