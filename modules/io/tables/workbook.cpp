// Excel's .xlsx (ECMA-376). A sheet becomes the text of a table, and is then read like any other.
module;

#include <ctime>

module blockprox.io;

namespace blockprox {
namespace {

// Letters of dates and times, outside of quotes, brackets and escapes.
bool is_date_format(size_t id, std::string_view code) {
    for (size_t i = 0; i < code.size(); ++i) {
        if (code[i] == '"' || code[i] == '[')
            i = std::min(code.find(code[i] == '"' ? '"' : ']', i + 1), code.size());
        else if (code[i] == '\\' || code[i] == '_' || code[i] == '*')
            ++i;
        else if (std::string_view("ymdhsYMDHS").find(code[i]) != std::string_view::npos)
            return true;
    }
    return code.empty() && ((id >= 14 && id <= 22) || (id >= 27 && id <= 36) || (id >= 45 && id <= 47) ||
                            (id >= 50 && id <= 58));
}

std::string date_text(double serial, bool counts_from_1904) {
    const auto seconds = std::lround(std::clamp(serial, 0.0, 3e6) * 86400);
    const long days = seconds / 86400;
    std::string time = fmt::format("{:02}:{:02}:{:02}", seconds / 3600 % 24, seconds / 60 % 60, seconds % 60);
    if (days == 0) return time;
    // Excel takes 1900 for a leap year.
    const long since_1970 = days - (counts_from_1904 ? 24107 : days < 61 ? 25568 : 25569);
    const std::time_t midnight = since_1970 * 86400;
    std::tm date{};
    gmtime_r(&midnight, &date);
    return fmt::format("{}-{:02}-{:02}{}", date.tm_year + 1900, date.tm_mon + 1, date.tm_mday,
                       seconds % 86400 == 0 ? "" : ' ' + time);
}

struct Sheet {
    std::string name;
    std::string member;
    bool is_hidden = false;
};

// The cells of a sheet, as lines with tabs.
struct SheetText {
    std::string text;
    Shape shape{0, 0};
    bool has_numbers = false;
    // Cells of text with a point or a comma, which may be numbers that were typed in another language's way.
    std::string marked;
    std::string first_bare_formula;

    void put(size_t row, size_t column, std::string cell) {
        constexpr size_t most_rows = 1 << 20;
        constexpr size_t most_columns = 1 << 14;
        if (row >= most_rows || column >= most_columns) refuse("has a cell beyond the end of a sheet");
        if (row + 1 < shape[0] || (row + 1 == shape[0] && column + 1 < row_width))
            refuse("has cells out of order, in row {}", row + 1);
        if (text.size() + cell.size() + column >= text.capacity())
            require_memory(2.0 * static_cast<double>(text.capacity()), "a sheet");
        if (row + 1 > shape[0]) {
            text.append(row + 1 - std::max<size_t>(1, shape[0]), '\n');
            row_width = 1;
        }
        text.append(column + 1 - std::exchange(row_width, column + 1), '\t');
        shape = {row + 1, std::max(shape[1], column + 1)};
        for (char& letter : cell)
            if (letter == '\t' || letter == '\n' || letter == '\r') letter = ' ';
        text += cell.find('"') == std::string::npos ? cell : '"' + replace_all(cell, "\"", "\"\"") + '"';
    }

    std::string padded() const {
        require_memory(cell_count(shape) * sizeof(double), fmt::format("a {} sheet", format_shape(shape)));
        std::string lines;
        for (const std::string& line : split(text, '\n'))
            lines.append(line)
                .append(line.empty() ? 0 : shape[1] - 1 - std::ranges::count(line, '\t'), '\t')
                .append("\n");
        return lines;
    }

    size_t row_width = 0;
};

class Workbook {
public:
    explicit Workbook(const Path& path)
        : zip_(path), most_bytes_(most_inflated(static_cast<double>(std::filesystem::file_size(path)))) {}

    std::vector<Sheet> open() {
        std::map<std::string, std::string, std::less<>> targets;
        parse("xl/_rels/workbook.xml.rels", {[&](auto element, auto& attribute) {
                  if (element != "Relationship") return;
                  const std::string target(attribute("Target"));
                  const std::string member = target.starts_with('/') ? target.substr(1) : "xl/" + target;
                  targets.emplace(attribute("Id"), member);
                  targets.emplace(Path(attribute("Type")).filename(), member);
              }});
        if (targets.contains("sharedStrings")) read_strings(targets["sharedStrings"]);
        if (targets.contains("styles")) read_styles(targets["styles"]);
        std::vector<Sheet> sheets;
        parse("xl/workbook.xml", {[&](auto element, auto& attribute) {
                  if (element == "workbookPr")
                      counts_from_1904_ = attribute("date1904") == "1" || attribute("date1904") == "true";
                  if (element == "sheet")
                      sheets.push_back({std::string(attribute("name")), targets[std::string(attribute("id"))],
                                        attribute("state").ends_with("idden")});
              }});
        return sheets;
    }

    SheetText text_of(const Sheet& sheet, char decimal) const {
        SheetText cells;
        size_t row = 0;
        size_t column = 0;
        std::string place, type, value;
        bool is_date = false;
        bool has_formula = false;
        bool is_phonetic = false;
        const auto begin = [&](std::string_view element, const XmlHandler::Attribute& attribute) {
            if (element == "c") {
                place = attribute("r");
                column = place.empty() ? column + 1 : 0;
                for (const char letter :
                     place.substr(0, std::min<size_t>(4, place.find_first_of("0123456789"))))
                    column = 26 * column + (letter & 31);
                type = attribute("t");
                is_date = !attribute("s").empty() && date_styles_.contains(parse_count(attribute("s")));
                value.clear();
                has_formula = false;
            } else if (element == "row") {
                row = attribute("r").empty() ? row + 1 : parse_count(attribute("r"));
                column = 0;
            }
            has_formula |= element == "f";
            is_phonetic |= element == "rPh";
        };
        const auto end = [&](std::string_view element, const std::string& text) {
            if (element == "v" || (element == "t" && !is_phonetic)) value += text;
            if (element == "rPh") is_phonetic = false;
            if (element != "c") return;
            if (value.empty() && has_formula && type != "str") {
                if (cells.first_bare_formula.empty()) cells.first_bare_formula = place;
                cells.put(row - 1, column - 1, "#N/A");
            }
            if (value.empty()) return;
            if (type == "s")
                value = strings_.at(checked_index(static_cast<double>(parse_count(value)), strings_.size()));
            std::string_view digits = value;
            if (double number = 0;
                (type.empty() || type == "n" || type == "b") && take_number(digits, number)) {
                value = is_date && std::isfinite(number) ? date_text(number, counts_from_1904_)
                                                         : fmt::format("{}", number);
                std::replace(value.begin(), value.end(), '.', decimal);
            } else if (value.find_first_of(".,") < 20 && cells.marked.size() < (1 << 20) &&
                       value.find_first_of("\"\n\t") == std::string::npos) {
                cells.marked.append(value).append("\n");
            }
            cells.has_numbers = cells.has_numbers || interpret_cell(value, '.').kind == Cell::Kind::number ||
                                interpret_cell(value, ',').kind == Cell::Kind::number;
            if (!trim(value).empty()) cells.put(row - 1, column - 1, value);
        };
        parse(sheet.member, {begin, end});
        return cells;
    }

private:
    void parse(const std::string& member, const XmlHandler& handler) const {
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
        std::optional<size_t> style;
        const auto begin = [&](std::string_view element, const XmlHandler::Attribute& attribute) {
            const size_t id = attribute("numFmtId").empty() ? 0 : parse_count(attribute("numFmtId"));
            if (element == "numFmt") codes[id] = attribute("formatCode");
            if (element == "cellXfs") style = 0;
            if (element != "xf" || !style) return;
            if (is_date_format(id, codes[id])) date_styles_.insert(*style);
            ++*style;
        };
        parse(member, {begin, [&](std::string_view element, const std::string&) {
                           if (element == "cellXfs") style.reset();
                       }});
    }

    ZipArchive zip_;
    double most_bytes_;
    Names strings_;
    std::set<size_t> date_styles_;
    bool counts_from_1904_ = false;
};

Array read_sheet(const Workbook& book, const Sheet& sheet, const SheetText& cells, const std::string& name,
                 ReadOptions options) {
    options.delimiter = "tab";
    Names notes;
    // Cells of numbers have no mark of their own, so those of text decide.
    options.decimal = Dialect(cells.marked, name, options, notes).decimal;
    const std::string text = at_place(
        name, [&] { return options.decimal == "." ? cells.padded() : book.text_of(sheet, ',').padded(); });
    Array array = read_table_text(text, name, options);
    if (!cells.first_bare_formula.empty())
        array.notes.push_back(
            fmt::format("{}: formulas such as that in {} have no stored value, and count as missing; open "
                        "the workbook, and save it",
                        name, cells.first_bare_formula));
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
                {{sheet.name, cells->shape, false, cells->has_numbers ? "" : "a sheet without numbers"},
                 [=] { return read_sheet(*book, sheet, *cells, name, options); }});
        }
    });
    if (visible.size() == 1) offers[visible[0]].is_default = true;
    return offers;
}

}  // namespace blockprox
