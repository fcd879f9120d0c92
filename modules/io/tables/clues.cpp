// What titles and runs of numbers say about a row or a column.
module blockprox.io;

namespace blockprox {
namespace {

using Words = std::set<std::string, std::less<>>;

Words words(std::string_view list) {
    const Names all = split(list, ' ');
    return {all.begin(), all.end()};
}

bool is_digit(char letter) { return letter >= '0' && letter <= '9'; }
bool is_upper(char letter) { return letter >= 'A' && letter <= 'Z'; }
bool is_lower(char letter) { return (letter >= 'a' && letter <= 'z') || (letter & 0x80) != 0; }

}  // namespace

Names title_words(std::string_view title) {
    Names found;
    // A unit may follow in brackets.
    char before = ' ';
    for (const char letter : title.substr(0, title.find_first_of("([", 1))) {
        const bool continues =
            is_digit(letter) ? is_digit(before) : is_upper(before) || (is_lower(before) && is_lower(letter));
        if (is_digit(letter) || is_upper(letter) || is_lower(letter)) {
            if (!continues) found.emplace_back();
            found.back() += lowercase({&letter, 1});
        }
        before = letter;
    }
    return found;
}

TitleSense sense_of(std::string_view title) {
    static const Words identifiers = words(
        "id ids uid uuid identifier entrez entrezgene taxid pmid accession barcode fips zipcode postcode");
    static const Words indices = words("index idx unnamed0 rowname rownames rownumber rowno");
    static const Words things = words(
        "gene probe probeset sample subject patient participant respondent user item customer product movie "
        "site station plot cell "
        "otu asv taxon feature protein peptide compound document doc row record case specimen run scan "
        "spectrum animal mouse "
        "tax transcript code key name type mutation");
    static const Words numbering = words("no nr num number code name type");
    static const Words axes = words(
        "wavelength wavelengths wavenumber wavenumbers wl lambda nm cm1 mz ppm ramanshift chemicalshift "
        "retentiontime rt 2theta "
        "time timestamp timepoint t date year day hour frame channel emission excitation wellenlänge "
        "wellenzahl zeit");
    static const Words contexts =
        words("lat latitude lon lng longitude zip label class cluster batch group replicate month");
    const Names parts = title_words(title);
    const std::string whole = join(parts, "");
    if (indices.contains(whole) || title == "#") return TitleSense::identifier;
    if (axes.contains(whole) || (parts.size() == 2 && parts[0].size() > 3 && axes.contains(parts[0]) &&
                                 parts[1].size() <= 3 && !is_digit(parts[1][0])))
        return TitleSense::axis;
    // "ID 7" is a sample, not a list of them.
    if (parts.empty() || std::ranges::any_of(whole, is_digit)) return TitleSense::none;
    if (std::ranges::any_of(parts, [](const std::string& word) { return identifiers.contains(word); }) ||
        (whole.ends_with("id") && things.contains(std::string_view(whole).substr(0, whole.size() - 2))))
        return TitleSense::identifier;
    if (things.contains(parts[0]) &&
        (parts.size() == 1 || (parts.size() == 2 && numbering.contains(parts[1]))))
        return TitleSense::thing;
    return contexts.contains(whole) ? TitleSense::context : TitleSense::none;
}

Summary summary_of(std::string_view name) {
    static const Words totals = words(
        "total totals sum sums all overall subtotal rowsum rowsums colsum colsums gesamt summe insgesamt "
        "somme totale totaal suma summa soma toplam razem итого всего Итого Всего 合計 合计 总计 Σ");
    static const Words means = words("mean average avg mittelwert moyenne media promedio");
    for (const std::string& word : name.size() > 40 ? Names() : title_words(name)) {
        if (totals.contains(word)) return Summary::total;
        if (means.contains(word)) return Summary::mean;
    }
    return Summary::none;
}

bool is_counter_row(std::string_view name) {
    static const Words counters = words(
        "no_feature ambiguous too_low_aQual not_aligned alignment_not_unique N_unmapped N_multimapping "
        "N_noFeature N_ambiguous");
    return counters.contains(name.substr(name.starts_with("__") ? 2 : 0));
}

std::string form_of(std::string_view text) {
    std::string form;
    for (const char letter : text) {
        const char kind = is_digit(letter) ? '9' : is_upper(letter) || is_lower(letter) ? 'a' : letter;
        if (!form.ends_with(kind)) form += kind;
    }
    return form;
}

bool is_monotone(std::span<const double> axis) {
    for (size_t k = 1; k < axis.size(); ++k)
        if (!((axis[k] - axis[k - 1]) * (axis[1] - axis[0]) > 0)) return false;
    return axis.size() > 1;
}

bool counts_up(std::span<const double> axis) {
    for (size_t k = 1; k < axis.size(); ++k)
        if (axis[k] != axis[k - 1] + 1) return false;
    return axis.size() > 1 && axis[0] == std::floor(axis[0]);
}

// An instrument's steps drift and are rounded, and a long axis may have a few gaps.
bool is_evenly_spaced(std::span<const double> axis) {
    if (!is_monotone(axis)) return false;
    size_t jumps = 0;
    for (size_t k = 2; k < axis.size(); ++k) {
        const double ratio = (axis[k] - axis[k - 1]) / (axis[k - 1] - axis[k - 2]);
        jumps += std::abs(ratio - 1) > 0.05 ? 1 : 0;
    }
    const double drift = (axis.back() - axis[axis.size() - 2]) / (axis[1] - axis[0]);
    return jumps <= axis.size() / 20 && drift > 0.6 && drift < 1 / 0.6;
}

}  // namespace blockprox
