// A fit as its reader sees it: components, with names, shares and shapes.
export module blockprox.report:reading;

import blockprox.experiment;
import :parts;

namespace blockprox {

// The places of a mode's indices on a line.
struct OrderedAxis {
    std::vector<double> positions;
    // As dates are.
    bool is_labelled_by_name = false;

    // Unless `is_ordered` says so, from the names and from how smooth the components are.
    static std::optional<OrderedAxis> of(const Names& names, View<double> factor,
                                         std::optional<bool> is_ordered);
};

struct ModeReading {
    // "row" and "rows", or "slice of mode 3" and "slices of mode 3".
    std::string noun, nouns;
    Names names;
    // A column for each component.
    View<double> factor;
    // What an entry of 1 adds to the fitted total, for each component.
    std::vector<double> multipliers;
    std::optional<OrderedAxis> axis;
    bool is_in_images = false;
    // Where its indices stood in the file, if only some were fitted.
    Shape places;
    // The same entries are the largest of most components, so those that set each apart come first.
    bool is_told_apart = false;

    // Its position from 1 if it has no name.
    std::string name_of(size_t index) const {
        return !names.empty() ? names[index] : std::to_string((places.empty() ? index : places[index]) + 1);
    }
    // The components' shares of an index's fitted total.
    void shares_of(size_t index, std::span<double> shares) const;
};

// The known classes of one mode.
struct GroupReading {
    size_t mode = 0;
    Names names;
    Shape sizes;
    // For each group, the mean share of each component in its samples.
    Matrix<double> shares;

    // Nothing if the findings have no groups.
    static std::optional<GroupReading> of(const Value& groups, const std::vector<ModeReading>& modes);
    // Those in which a component is strongest, and not dwarfed by the first.
    Shape strongest_for(size_t component) const;
};

struct ComponentReading {
    // Empty unless it comes from a basis that names it.
    std::string name;
    // Of the fitted total; 0 if it is dead.
    double share = 0;
    std::optional<double> stability;
    // For each mode, the indices of its largest entries, and of those that most set it apart from the others.
    std::vector<std::vector<size_t>> largest, telling;
};

class FitReading {
public:
    // Null for a run with no factors, or no components; it warns if the files are at fault.
    static std::unique_ptr<FitReading> of(const StoredRun& run, const Value& plan);
    FitReading(const StoredRun& stored, const Value& plan);

    // Those that are not dead, the largest share first.
    std::vector<size_t> live_components() const;
    // "3", or "3 SBS7a".
    std::string label_of(size_t component) const;
    // Those of its largest entries in a mode that are not dwarfed by the first.
    std::vector<size_t> notable(size_t component, size_t mode) const;
    // Those, or the ones that set it apart.
    std::vector<size_t> leading(size_t component, size_t mode) const {
        return modes[mode].is_told_apart ? components[component].telling[mode] : notable(component, mode);
    }
    // A sentence, if the answer is not unique.
    std::optional<std::string> ambiguity() const;
    // Sentences on what a budget left out, and on dead components.
    Names cautions() const;

    StoredRun run;
    Value findings;
    // The [data] table.
    Value data;
    Shape shape;
    std::vector<ModeReading> modes;
    std::vector<ComponentReading> components;
    std::optional<ImageModes> images;
    std::optional<GroupReading> groups;

private:
    void read_modes();
    void read_components();

    StoredBlocks blocks_;
    Layout::ModeFactors layout_;
    ModeFactors<double> factors_;
};

// So many get a card, a tile and a row of a heat map.
constexpr size_t most_drawn_components = 100;

std::string percent(double share);
std::string components_csv(const FitReading& fit);
std::string findings_text(const FitReading& fit);
std::string findings_page(const FitReading& fit, const Section& convergence, const Value& plan);

// Parts of that page.
std::string cards_of(const FitReading& fit);
std::string tile_of(const FitReading& fit, size_t component, std::string_view description);
std::string gallery_of(const FitReading& fit);
std::string heat_map_of(const FitReading& fit, size_t mode);
std::string groups_of(const FitReading& fit);

// A table whose cells are shaded by their numbers, from 0 to 1. `write` gives a number's text.
std::string shaded_table(std::string_view caption, const Names& header, const Names& labels,
                         const Matrix<double>& numbers,
                         const std::function<std::string(size_t row, size_t column)>& write);

}  // namespace blockprox
