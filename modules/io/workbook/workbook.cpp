// Excel's .xlsx (ECMA-376): its parts, and the cells of its sheets.
module blockprox.io;

namespace blockprox {
namespace {

bool is_true(std::string_view flag) { return flag == "1" || flag == "true"; }

std::string without_escapes(std::string_view text) { return unescaped(text, "_x", 16, '_'); }

struct Sheet {
    std::string name;
    std::string member;
    bool is_hidden = false;
};

// What the tags of one cell say.
struct RawCell {
    std::string name, type, value;
    Showing showing = Showing::number;
    bool has_formula = false;
};

class Workbook {
public:
    explicit Workbook(const Path& path)
        : zip_(path), most_bytes_(most_inflated(static_cast<double>(std::filesystem::file_size(path)))) {}

    std::vector<Sheet> open() {
        const Targets of_package = targets_of("");
        const std::string book =
            of_package.contains("officeDocument") ? of_package.at("officeDocument") : "xl/workbook.xml";
        Targets targets = targets_of(book);
        if (targets.contains("sharedStrings")) read_strings(targets["sharedStrings"]);
        if (targets.contains("styles")) read_styles(targets["styles"]);
        std::vector<Sheet> sheets;
        parse(book, {[&](auto element, auto& attribute) {
                  // Later versions add an element of the same name in a namespace of their own.
                  if (element == "workbookPr") counts_from_1904_ |= is_true(attribute("date1904"));
                  if (element == "calcPr") was_never_calculated_ = is_true(attribute("fullCalcOnLoad"));
                  if (element == "sheet")
                      sheets.push_back({without_escapes(attribute("name")),
                                        targets[std::string(attribute("id"))],
                                        attribute("state").ends_with("idden")});
              }});
        return sheets;
    }

    // XlsxWriter stores 0 for every formula, and asks Excel to calculate them.
    bool has_false_zeros(const SheetText& cells) const {
        return was_never_calculated_ && !cells.first_zero_formula.empty() && !cells.has_other_formulas;
    }
    bool may_have_false_zeros(const SheetText& cells) const {
        return was_never_calculated_ && !cells.first_zero_formula.empty();
    }

    SheetText text_of(const Sheet& sheet, char decimal, bool trusts_formulas = true) const {
        SheetText cells;
        size_t row = 0;
        size_t column = 0;
        RawCell cell;
        bool is_phonetic = false;
        const auto begin = [&](std::string_view element, const XmlHandler::Attribute& attribute) {
            if (element == "c") {
                cell = {std::string(attribute("r")), std::string(attribute("t"))};
                column = cell.name.empty() ? column + 1 : CellPlace::of(cell.name).column + 1;
                if (cell.name.empty()) cell.name = cell_name(column - 1, row);
                const size_t style = attribute("s").empty() ? 0 : parse_count(attribute("s"));
                if (style < showings_.size()) cell.showing = showings_[style];
            } else if (element == "row") {
                row = attribute("r").empty() ? row + 1 : parse_count(attribute("r"));
                column = 0;
            } else if (element == "mergeCell") {
                cells.merge(attribute("ref"));
            }
            cell.has_formula |= element == "f";
            is_phonetic |= element == "rPh";
        };
        const auto end = [&](std::string_view element, const std::string& text) {
            if (element == "v" || (element == "t" && !is_phonetic)) cell.value += text;
            if (element == "rPh") is_phonetic = false;
            if (element != "c") return;
            if (cell.has_formula && !trusts_formulas) cell.value.clear();
            put(cells, {row - 1, column - 1}, cell, decimal);
        };
        parse(sheet.member, {begin, end});
        return cells;
    }

private:
    // By their ids, and by the last word of their types.
    using Targets = std::map<std::string, std::string, std::less<>>;

    // The parts that a part refers to; or those of the whole package.
    Targets targets_of(const Path& part) const {
        const std::string list = (part.parent_path() / "_rels" / part.filename()).concat(".rels").string();
        Targets targets;
        if (part.empty() && !zip_.has(list)) return targets;
        parse(list, {[&](auto element, auto& attribute) {
                  if (element != "Relationship") return;
                  const std::string member =
                      ("/" / part.parent_path() / attribute("Target")).lexically_normal().string().substr(1);
                  targets.emplace(attribute("Id"), member);
                  targets.emplace(Path(attribute("Type")).filename(), member);
              }});
        return targets;
    }

    std::string shown(double number, Showing showing, char decimal) const {
        if (showing == Showing::date && std::isfinite(number)) return date_text(number, counts_from_1904_);
        if (showing == Showing::duration && std::isfinite(number)) return duration_text(number);
        return replace_all(fmt::format("{}", number), ".", {&decimal, 1});
    }

    void put(SheetText& cells, CellPlace place, const RawCell& cell, char decimal) const {
        if (cell.has_formula) {
            const bool is_bare = cell.value.empty() && cell.type != "str";
            if (is_bare && cells.first_bare_formula.empty()) cells.first_bare_formula = cell.name;
            if (cell.value == "0" && cells.first_zero_formula.empty()) cells.first_zero_formula = cell.name;
            cells.has_other_formulas |= !cell.value.empty() && cell.value != "0";
            if (is_bare) return cells.put(place, "#N/A", false);
        }
        if (cell.value.empty()) return;
        if (cell.type == "e")
            return cells.put(place, means(lowercase(cell.value), Sense::missing) ? cell.value : "#N/A",
                             false);
        std::string_view digits = cell.value;
        if (double number = 0;
            (cell.type.empty() || cell.type == "n" || cell.type == "b") && take_number(digits, number))
            return cells.put(place, shown(number, cell.showing, decimal), false);

        const std::string text = without_escapes(
            cell.type == "s"
                ? strings_[checked_index(static_cast<double>(parse_count(cell.value)), strings_.size())]
                : cell.value);
        if (text.find_first_of(".,") < 20 && cells.marked.size() < (1 << 20) &&
            text.find_first_of("\"\n\r\t") == std::string::npos)
            cells.marked.append(text).append("\n");
        if (!trim(text).empty()) cells.put(place, text, true);
    }

    // The names of parts are the same in any case.
    void parse(const std::string& wanted, const XmlHandler& handler) const {
        const auto found = std::ranges::find(zip_.members(), lowercase(wanted), lowercase);
        const std::string& member = zip_.has(wanted) || found == zip_.members().end() ? wanted : *found;
        const auto source = zip_.open(member, member);
        // XML takes at least twice the bytes of its cells, and long to pass through.
        require_memory(source->most_bytes() / 2, member);
        if (source->most_bytes() > most_bytes_)
            refuse("{} inflates to {}, which is past the limit", member, format_bytes(source->most_bytes()));
        read_xml(*source, handler);
    }

    void read_strings(const std::string& member) {
        bool is_phonetic = false;
        const auto begin = [&](std::string_view element, const XmlHandler::Attribute&) {
            if (element == "si" && strings_.size() == strings_.capacity())
                require_memory(2.0 * static_cast<double>(strings_.size() * sizeof(std::string)), member);
            if (element == "si") strings_.emplace_back();
            is_phonetic |= element == "rPh";
        };
        parse(member, {begin, [&](std::string_view element, const std::string& text) {
                           if (element == "t" && !is_phonetic && !strings_.empty()) strings_.back() += text;
                           if (element == "rPh") is_phonetic = false;
                       }});
    }

    void read_styles(const std::string& member) {
        std::map<size_t, std::string> codes;
        bool is_in_cell_styles = false;
        const auto begin = [&](std::string_view element, const XmlHandler::Attribute& attribute) {
            const size_t id = attribute("numFmtId").empty() ? 0 : parse_count(attribute("numFmtId"));
            if (element == "numFmt") codes[id] = attribute("formatCode");
            is_in_cell_styles |= element == "cellXfs";
            if (element == "xf" && is_in_cell_styles) showings_.push_back(showing_of(id, codes[id]));
        };
        parse(member, {begin, [&](std::string_view element, const std::string&) {
                           if (element == "cellXfs") is_in_cell_styles = false;
                       }});
    }

    ZipArchive zip_;
    double most_bytes_;
    Names strings_;
    // For each style of a cell.
    std::vector<Showing> showings_;
    bool counts_from_1904_ = false;
    bool was_never_calculated_ = false;
};

Array read_sheet(const Workbook& book, const Sheet& sheet, const SheetText& cells, const std::string& name,
                 ReadOptions options) {
    options.delimiter = "tab";
    Names notes;
    // Cells of numbers have no mark of their own, so those of text decide.
    options.decimal = Dialect(cells.marked, name, options, notes).decimal;
    const bool trusts_formulas = !book.has_false_zeros(cells);
    const std::string text = at_place(name, [&] {
        if (options.decimal == "." && trusts_formulas) return cells.padded();
        return book.text_of(sheet, options.decimal[0], trusts_formulas).padded();
    });
    require_room_for_cells(text, name);
    notes.clear();
    const std::string& bare = trusts_formulas ? cells.first_bare_formula : cells.first_zero_formula;
    if (!bare.empty())
        notes.push_back(
            fmt::format("{}: formulas such as that in {} have no stored value, and count as missing; open "
                        "the workbook, and save it",
                        name, bare));
    else if (book.may_have_false_zeros(cells))
        notes.push_back(
            fmt::format("{}: formulas such as that in {} hold 0, and may never have been calculated; open "
                        "the workbook, and save it",
                        name, cells.first_zero_formula));
    Dialect dialect(text, name, options, notes);
    dialect.merged_columns = cells.merged_columns();
    Array array = read_table_text(dialect, name, options, notes);
    array.format = array.names_are_keys ? "Excel .xlsx, long" : "Excel .xlsx";
    return array;
}

}  // namespace

Offers offers_of_workbook(const Path& path, const ReadOptions& options) {
    const std::shared_ptr<Workbook> book = std::make_unique<Workbook>(path);
    Offers offers;
    std::vector<size_t> visible;
    at_place(path.string(), [&] {
        const std::vector<Sheet> sheets = book->open();
        const bool is_named = std::ranges::count(sheets, options.variable, &Sheet::name) > 0;
        for (const Sheet& sheet : sheets) {
            if (is_named && sheet.name != options.variable) continue;
            const std::shared_ptr<SheetText> cells = std::make_unique<SheetText>(book->text_of(sheet, '.'));
            const std::string name = fmt::format("{}[{}]", path.string(), sheet.name);
            if (cells->has_numbers && !sheet.is_hidden) visible.push_back(offers.size());
            offers.push_back(
                {{sheet.name, cells->shape(), false, cells->has_numbers ? "" : "a sheet without numbers"},
                 [=] { return read_sheet(*book, sheet, *cells, name, options); }});
        }
    });
    if (visible.size() == 1) offers[visible[0]].is_default = true;
    return offers;
}

}  // namespace blockprox
