module blockprox.io;

namespace blockprox {
namespace {

using enum Sense;

// With blanks between the words, and ~ for a blank within one.
constexpr std::array<std::pair<Sense, std::string_view>, 22> word_lists{{
    {missing,
     "na n/a n.a. <na> null none missing - -- \u2013 \u2014 ? . #n/a #nv #div/0! #value! #num! #ref! #name? "
     "#null! #spill! #calc! #getting_data nd n.d. n.d n/d bdl b.d.l. bql blq bloq lod loq not~detected "
     "non-detect"},
    {detection_limit, "lod loq dl ld lq mdl rl lloq uloq llod"},

    {index, "index idx unnamed0 unnamed01 level0 rowname rownames rownumber rowno"},
    {identifier,
     "id ids uid uuid identifier entrez entrezgene taxid pmid accession barcode fips zipcode postcode"},
    {thing,
     "gene probe probeset sample subject patient participant respondent user item customer product movie "
     "site "
     "station plot cell otu asv taxon feature protein peptide compound document doc row record case specimen "
     "run "
     "scan spectrum animal mouse tax transcript code key name type mutation"},
    {numbering, "no nr num number code name type"},
    {spectral_axis,
     "wavelength wavelengths wavenumber wavenumbers wl mz ramanshift chemicalshift retentiontime 2theta "
     "wellenlänge wellenzahl"},
    {axis,
     "lambda nm cm1 ppm rt time timestamp timepoint t date year day hour frame channel emission excitation "
     "zeit"},
    {context, "lat latitude lon lng longitude zip label class cluster batch group replicate month"},
    {total,
     "total totals sum sums all overall subtotal rowsum rowsums colsum colsums gesamt summe insgesamt somme "
     "totale totaal suma summa soma toplam razem итого всего Итого Всего 合計 合计 总计 Σ"},
    {mean, "mean average avg mittelwert moyenne media promedio"},
    {read_counter,
     "no_feature ambiguous too_low_aQual not_aligned alignment_not_unique N_unmapped N_multimapping "
     "N_noFeature "
     "N_ambiguous"},

    {chromosome, "chr chrom chromosome seqnames"},
    {region_start, "start chromstart pos position"},
    {region, "end stop chromend strand length width"},
    {gene, "geneid gene genename genesymbol transcriptid targetid ensemblid effectivelength"},
    {gene_length, "length genelength efflength effectivelength"},
    {mothur_mark, "numotus"},
    {mothur, "label numotus"},
    {orange_number, "c continuous"},
    {orange_label, "d discrete s string text t time"},
    {orange_role, "meta m class ignore i weight w"},
}};

bool is_digit(char letter) { return letter >= '0' && letter <= '9'; }
bool is_upper(char letter) { return letter >= 'A' && letter <= 'Z'; }
bool is_lower(char letter) { return (letter >= 'a' && letter <= 'z') || (letter & 0x80) != 0; }

}  // namespace

bool means(std::string_view word, Sense sense) {
    static const auto by_sense = [] {
        std::map<Sense, std::set<std::string, std::less<>>> all;
        for (const auto& [each, list] : word_lists)
            for (const std::string& listed : split(list, ' '))
                all[each].insert(replace_all(listed, "~", " "));
        return all;
    }();
    return by_sense.at(sense).contains(word);
}

Names title_words(std::string_view title) {
    Names found;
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

std::string title_key(std::string_view title) { return join(title_words(title), ""); }

Sense sense_of_title(std::string_view title) {
    const Names parts = title_words(title);
    const std::string whole = join(parts, "");
    if (means(whole, index) || title == "#") return identifier;
    const bool has_unit =
        parts.size() == 2 && parts[0].size() > 3 && parts[1].size() <= 3 && !is_digit(parts[1][0]);
    for (const Sense kind : {spectral_axis, axis})
        if (means(whole, kind) || (has_unit && means(parts[0], kind))) return kind;
    // "ID 7" is a sample, not a list of them.
    if (parts.empty() || std::ranges::any_of(whole, is_digit)) return none;
    const bool numbers_things = parts.size() == 2 && means(parts[0], thing) && means(parts[1], numbering);
    if (numbers_things ||
        std::ranges::any_of(parts, [](const std::string& word) { return means(word, identifier); }) ||
        (whole.ends_with("id") && means(std::string_view(whole).substr(0, whole.size() - 2), thing)))
        return identifier;
    if (parts.size() == 1 && means(whole, thing)) return thing;
    return means(whole, context) ? context : none;
}

Sense summary_of(std::string_view name) {
    for (const std::string& word : name.size() > 40 ? Names() : title_words(name))
        for (const Sense kind : {total, mean})
            if (means(word, kind)) return kind;
    return none;
}

bool is_counter_row(std::string_view name) {
    return means(name.substr(name.starts_with("__") ? 2 : 0), read_counter);
}

std::string form_of(std::string_view text) {
    std::string form;
    for (const char letter : text) {
        const char kind = is_digit(letter) ? '9' : is_upper(letter) || is_lower(letter) ? 'a' : letter;
        if (!form.ends_with(kind)) form += kind;
    }
    return form;
}

}  // namespace blockprox
