// Finds the header among a table's first lines, and joins one of several lines.
module blockprox.io;

namespace blockprox {
namespace {

using Column = TableLayout::Column;

size_t distinct_cells(const Names& cells) {
    std::set<std::string_view> distinct(cells.begin(), cells.end());
    distinct.erase("");
    return distinct.size();
}

class HeaderFinder {
public:
    HeaderFinder(Top& top, TableLayout& layout, const Dialect& dialect, const std::string& name,
                 const ReadOptions& options, Names& notes)
        : top_(top),
          records_(top.records),
          layout_(layout),
          dialect_(dialect),
          name_(name),
          options_(options),
          notes_(notes) {}

    void run() {
        std::optional<size_t> main;
        if (options_.header != false) main = best_line_of_words();
        size_t first = top_.end_of_settings;
        while (!main && first < records_.size() && is_remark(records_[first], dialect_, layout_)) ++first;
        if (!main && options_.header != false && first + 1 < records_.size() &&
            (options_.header == true ||
             is_header_of_numbers(top_, first, layout_, dialect_, name_, options_, notes_)))
            main = first;
        if (main) {
            take_header(*main);
            first = std::max(top_.header_end, top_.end_of_settings);
            while (first < records_.size() && is_units(records_[first])) ++first;
        }
        top_.first_row = first;
    }

private:
    Tally tally(const Record& record) const { return {record, dialect_, layout_}; }
    size_t numeric_columns() const { return std::ranges::count(layout_.columns, Column::numbers); }
    bool has_names() const { return layout_.columns[top_.corner] == Column::text; }
    Names cells_of(size_t place) const {
        Names cells = aligned(records_[place], layout_).cells;
        cells.resize(layout_.columns.size());
        return cells;
    }

    bool is_as_wide_as_the_table(const Record& record) const {
        for (size_t c = layout_.columns.size(); c < record.cells.size(); ++c)
            if (!record.cells[c].empty()) return false;
        for (size_t c = record.cells.size() + 1; c < layout_.columns.size(); ++c)
            if (layout_.columns[c] != Column::empty) return false;
        return true;
    }

    // It may be a setting if a header follows, and is else a row with gaps.
    bool is_thin(const Record& record) const {
        const Tally found = tally(record);
        return 2 * (found.numbers + found.missing_words) < numeric_columns();
    }

    // The line with most words over the columns of numbers; of equals, the first that is no worse otherwise.
    std::optional<size_t> best_line_of_words() const {
        std::optional<size_t> best;
        std::tuple<size_t, bool, bool> best_score;
        for (size_t r = 0; r < records_.size(); ++r) {
            const Record& record = records_[r];
            if (r >= top_.end_of_settings && !is_remark(record, dialect_, layout_) && !is_thin(record)) break;
            const Record header = aligned(record, layout_);
            const size_t texts = tally(header).texts;
            const bool is_lone_title =
                layout_.columns.size() > 1 && !record.cell(top_.corner).empty() &&
                header.cells.size() == record.cells.size() &&
                static_cast<size_t>(std::ranges::count(record.cells, "")) + 1 == record.cells.size();
            const bool is_setting = r < top_.end_of_settings && texts == 1 && r + 1 < top_.end_of_settings;
            if (!is_as_wide_as_the_table(header) || is_lone_title || is_setting || texts == 0 ||
                (2 * texts < numeric_columns() && r + 1 != top_.end_of_settings))
                continue;
            const std::tuple score(texts, !is_comment(record, dialect_, layout_),
                                   std::ranges::count(record.cells, "") == 0);
            const bool follows_comment = best && is_comment(records_[*best], dialect_, layout_);
            if (best && (score < best_score || (score == best_score && !follows_comment))) continue;
            best = r;
            best_score = score;
        }
        return best;
    }

    // With one column of numbers, a row whose number is spoilt would pass for a line of units.
    bool is_spoilt_row(const Record& record) const {
        const size_t c = std::ranges::find(layout_.columns, Column::numbers) - layout_.columns.begin();
        return numeric_columns() == 1 &&
               dialect_.interpret(record.cell(top_.corner)).kind == Cell::Kind::text &&
               (!options_.long_columns.empty() ||
                record.cell(c).find_first_of("0123456789") != std::string_view::npos);
    }

    // Under a header, a name with nothing beside it is a row.
    bool is_units(const Record& record) const {
        if (is_comment(record, dialect_, layout_)) return true;
        const Tally found = tally(record);
        const bool lacks_name = has_names() && record.cell(top_.corner).empty();
        return found.numbers == 0 && (lacks_name || (found.texts > 0 && !is_spoilt_row(record)));
    }

    // A title in any line but the last stands over the empty cells to its right.
    Names joined(size_t begin, size_t end) const {
        Names titles(layout_.columns.size());
        for (size_t place = begin; place < end; ++place) {
            std::string group;
            const Names cells = cells_of(place);
            for (size_t c = 0; c < titles.size(); ++c) {
                const bool spans = place + 1 < end && layout_.columns[c] == Column::numbers;
                if (!cells[c].empty() || !spans || (c > 0 && layout_.columns[c - 1] != Column::numbers))
                    group = cells[c];
                if (!group.empty() && group != titles[c])
                    titles[c].append(titles[c].empty() ? "" : " ").append(group);
            }
        }
        return titles;
    }

    size_t distinct_titles(const Names& titles) const {
        Names over_numbers;
        for (size_t c = 0; c < titles.size(); ++c)
            if (layout_.columns[c] == Column::numbers) over_numbers.push_back(titles[c]);
        return distinct_cells(over_numbers);
    }

    bool are_adjacent(size_t upper) const {
        return upper + 1 < records_.size() && records_[upper].row + 1 == records_[upper + 1].row;
    }

    // How many cells a line has, if all come first and are words. pandas puts the titles of its index on such
    // a line, under a header of several.
    size_t titles_of_labels(size_t place) const {
        if (place + 1 >= records_.size()) return 0;
        const Names& cells = records_[place].cells;
        size_t end = top_.corner;
        while (end < cells.size() && dialect_.interpret(cells[end]).kind == Cell::Kind::text) ++end;
        const bool is_rest_empty =
            std::ranges::all_of(std::span(cells).subspan(std::min(end, cells.size())), &std::string::empty);
        return is_rest_empty && end < layout_.columns.size() ? end - top_.corner : 0;
    }

    // Whether a line under the header is a further level of it.
    bool is_lower_level(size_t place, bool titles_are_unclear) {
        if (place + 1 >= records_.size() || !are_adjacent(place - 1) || titles_of_labels(place) > 0 ||
            is_comment(records_[place], dialect_, layout_))
            return false;
        const Record& record = records_[place];
        const Tally found = tally(record);
        const bool adds = distinct_titles(joined(top_.header_begin, place + 1)) >
                          distinct_titles(joined(top_.header_begin, place));
        if (found.numbers == 0) return titles_are_unclear && adds && found.texts > 0;
        if (!options_.long_columns.empty()) return false;
        const auto has_corner = [&](const Record& each) { return !each.cell(top_.corner).empty(); };
        const bool has_label_column = has_names() || cells_of(place - 1)[top_.corner].empty();
        const bool lacks_name = has_label_column && !has_corner(record) &&
                                std::ranges::all_of(std::span(records_).subspan(place + 1), has_corner);
        const bool is_set_off = records_[place + 1].row > record.row + 1 || titles_of_labels(place + 1) > 0;
        const bool is_no_row =
            lacks_name || found.texts > 0 || is_typed_as_text(record, records_.back(), dialect_);
        const double chance = body_below(top_, place + 1, layout_, dialect_)
                                  .chance_of_repeats(numbers_of(record, layout_, dialect_));
        const bool is_level =
            (lacks_name && is_set_off) ||
            (titles_are_unclear && adds && (is_no_row || is_set_off || chance < beyond_chance));
        // One title that repeats among hundreds does not call for a further level.
        const bool is_needed = 10 * distinct_titles(joined(top_.header_begin, place)) < 9 * numeric_columns();
        if (is_level || lacks_name ||
            (titles_are_unclear && adds && is_needed && is_whole(numbers_of(record, layout_, dialect_))))
            notes_.push_back(fmt::format(
                "{}:{}: this line of numbers was {}; --cells says where the numbers are", name_, record.line,
                is_level ? "taken for a part of the header" : "read as data, and may be titles"));
        return is_level;
    }

    void take_header(size_t main) {
        size_t& begin = top_.header_begin = main;
        size_t& end = top_.header_end = main + 1;
        const auto are_unclear = [&] {
            const Names titles = joined(begin, end);
            const size_t untitled_labels = titles[top_.corner].empty() && !has_names() ? 1 : 0;
            return distinct_titles(titles) + untitled_labels < numeric_columns();
        };
        while (begin > 0 && are_unclear() && are_adjacent(begin - 1) &&
               !is_comment(records_[begin - 1], dialect_, layout_) &&
               is_as_wide_as_the_table(records_[begin - 1]) &&
               distinct_titles(joined(begin - 1, end)) >
                   distinct_titles(joined(begin, end)) + (cells_of(begin)[top_.corner].empty() ? 1 : 0))
            --begin;
        while (top_.end_of_settings <= main + 1 && is_lower_level(end, are_unclear())) ++end;

        layout_.main_header = cells_of(main);
        layout_.header = joined(begin, end);
        if (const size_t labels = end > begin + 1 ? titles_of_labels(end) : 0; labels > 0) {
            layout_.label_columns = top_.corner + labels;
            std::copy_n(records_[end++].cells.begin(), layout_.label_columns, layout_.header.begin());
        }
        for (Names* titles : {&layout_.header, &layout_.main_header})
            if ((*titles)[0].starts_with("# ")) (*titles)[0].erase(0, 2);
        for (size_t c = 0; c < layout_.columns.size(); ++c)
            if (layout_.columns[c] == Column::empty && !layout_.header[c].empty())
                layout_.columns[c] = Column::numbers;
    }

    Top& top_;
    const std::vector<Record>& records_;
    TableLayout& layout_;
    const Dialect& dialect_;
    const std::string& name_;
    const ReadOptions& options_;
    Names& notes_;
};

}  // namespace

Record aligned(Record header, const TableLayout& layout) {
    const size_t width = layout.columns.size();
    Names& cells = header.cells;
    if (header.cell(0) == "#" && cells.size() == width + 1) cells.erase(cells.begin());
    const bool ends_in_delimiter = cells.size() == width && width > 2 && cells.back().empty() &&
                                   !cells[0].empty() && layout.columns[0] == Column::text &&
                                   std::ranges::count(cells, "") == 1;
    if (layout.columns.back() != Column::empty && width > 1 &&
        (cells.size() + 1 == width || ends_in_delimiter))
        cells.insert(cells.begin(), "");
    return header;
}

void find_header(Top& top, TableLayout& layout, const Dialect& dialect, const std::string& name,
                 const ReadOptions& options, Names& notes) {
    HeaderFinder(top, layout, dialect, name, options, notes).run();
}

}  // namespace blockprox
