// What a report shows of the components, as data.
module blockprox.report;

#include "../internal.hpp"

namespace blockprox {
namespace {

Value outline_of_mode(const FitReading& fit, size_t m) {
    const ModeReading& mode = fit.modes[m];
    Value::List leading;
    for (size_t k = 0; k < fit.components.size(); ++k) {
        Value::List entries;
        for (const size_t i : fit.leading(k, m)) entries.emplace_back(Value::List{i, mode.name_of(i)});
        leading.emplace_back(entries);
    }
    return Value::table(
        {{"nouns", mode.nouns},
         {"is_in_images", mode.is_in_images},
         {"is_told_apart", mode.is_told_apart},
         {"leading", leading},
         {"positions", Value::list_of(mode.axis ? mode.axis->positions : std::vector<double>())},
         {"is_labelled_by_name", mode.axis && mode.axis->is_labelled_by_name}});
}

Value outline_of_groups(const GroupReading& groups) {
    Value::List shares;
    for (size_t group = 0; group < groups.shares.rows(); ++group)
        shares.push_back(Value::list_of(groups.shares.row(group)));
    return Value::table({{"mode", groups.mode}, {"names", Value::list_of(groups.names)}, {"shares", shares}});
}

}  // namespace

extern "C++" Value internal::outline_of_report(const StoredRun& fit) {
    const FitReading reading(fit, Value::table());
    Value::List components, modes;
    for (const size_t k : reading.live_components())
        components.push_back(Value::table(
            {{"index", k}, {"label", reading.label_of(k)}, {"share", reading.components[k].share}}));
    for (size_t m = 0; m < reading.modes.size(); ++m) modes.push_back(outline_of_mode(reading, m));
    Value outline = Value::table({{"components", components}, {"modes", modes}});
    if (reading.groups) outline.at("groups") = outline_of_groups(*reading.groups);
    if (reading.images) outline.at("image_shape") = reading.data["image_shape"];
    if (reading.images && reading.data["image_order"].exists())
        outline.at("image_order") = reading.data["image_order"];
    return outline;
}

}  // namespace blockprox
