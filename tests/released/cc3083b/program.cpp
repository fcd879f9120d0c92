import blockprox.report;

using namespace blockprox;

int main() {
    const Array array = read_array("counts.csv", {.drop_rows = {"s0"}});
    Input input(array.tensor);
    input.names = array.names;
    const Fit found = fit(std::move(input), {.rank = {2}, .loss = losses::Kind::kl, .restarts = 2},
                          [](const FitProgress& progress) { return progress.row.iteration < 1000; });
    const ModeFactors<double> modes(found.recipe.model.plugin.text(), found.factors);
    const Fit again = transform(StoredRun::open("stored/fit").value().to_fit(), array.tensor, {.mode = 1});
    const Survey ranks = survey(array.tensor, {.ranks = "1:3"});
    size_t plugins = 0;
    for (const auto& [plugin, file] : default_plugins().all()) plugins += file.empty() || !plugin ? 0 : 1;
    const bool is_sound = found.relative_error() < 0.3 && modes.views().size() == 2 &&
                          again.coefficients().rows() == 13 && ranks.fits.size() == 3 && plugins > 40 &&
                          StoredSurvey::open("stored/survey").value().fits().size() >= 3;
    return is_sound ? 0 : 1;
}
