import blockprox.fit;

using namespace blockprox;

int main() {
    const Matrix<double> counts{{5, 9, 0, 1}, {2, 4, 0, 0}, {0, 1, 7, 3}, {3, 6, 8, 4}, {0, 0, 2, 1}};
    const Fit found = fit(counts, {.rank = {2}, .sparsity = {0.7}, .restarts = 3});
    const Fit added = transform(found, Matrix<double>{{1, 2, 4, 2}, {4, 8, 0, 1}});
    print(fmt::format("{} {}\n", found.relative_error(), added.relative_error()));
    for (const double entry : added.coefficients().values()) print(fmt::format("{}\n", entry));
}
