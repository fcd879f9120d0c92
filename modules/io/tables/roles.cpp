// A column of numbers is left out only where both its title and its values, or its values beyond chance, say
// that it measures nothing. Where they only hint at it, it stays, with a warning.
module blockprox.io;

namespace blockprox {
namespace {

using Role = Table::Role;
using Values = std::vector<double>;

bool is_whole(const Values& values) {
    return std::ranges::all_of(values, [](double x) { return x == std::floor(x); });
}

bool is_distinct(Values values) {
    std::ranges::sort(values);
    return std::adjacent_find(values.begin(), values.end()) == values.end();
}

double median_size(Values values) {
    std::erase_if(values, [](double x) { return std::isnan(x); });
    if (values.empty()) return 0;
    const auto middle = values.begin() + static_cast<std::ptrdiff_t>(values.size() / 2);
    std::nth_element(values.begin(), middle, values.end());
    return std::abs(*middle);
}

// Such as "12.5 mg" or "3.1*".
bool looks_measured(std::string_view cell) {
    double number = 0;
    const bool has_digit = cell.find_first_of("0123456789") < 2;
    const size_t point = cell.find('.');
    const size_t length = cell.size();
    return has_digit && take_number(cell, number) && cell.size() <= 8 &&
           cell.find_first_of("0123456789") == std::string_view::npos &&
           (cell.empty() || cell.starts_with(' ') || point < length - cell.size());
}

class Casting {
public:
    Casting(Table& table, const ReadOptions& options)
        : table_(table), columns_(table.columns), options_(options) {
        Names titles;
        for (const Table::Column& column : columns_) titles.push_back(column.title);
        if (!has_header()) titles.clear();
        is_chosen_ = left_by(options.columns, options.drop_columns, titles, columns_.size(), "column",
                             table.name, table.notes);
        is_dropped_ =
            left_by({}, options.drop_columns, titles, columns_.size(), "column", table.name, ignored_);
        is_dropped_.flip();
        for (size_t c = 0; c < columns_.size(); ++c)
            if (columns_[c].slot || !columns_[c].cells.empty()) present_.push_back(c);
    }

    void run() {
        for (const size_t c : present_)
            if (columns_[c].slot) columns_[c].role = Role::data;
        leave_out_annotations();
        choose_names();
        leave_out_the_rest();
        leave_out_counters();
        std::set<std::string> chosen_titles;
        for (const size_t c : present_)
            if (must_stay(c)) chosen_titles.insert(columns_[c].title);
        leave_out_totals(table_, is_chosen_, [&](const std::string& name) {
            return is_kept(name) || chosen_titles.contains(name);
        });
        for (const size_t c : present_)
            if (!is_chosen_[c] && columns_[c].role == Role::data) columns_[c].role = Role::none;
        if (!options_.columns.empty() || !note_if_long(table_)) warn_of_doubts();
        follow_the_rows_flags();
    }

private:
    bool has_header() const { return !table_.layout.header.empty(); }
    std::string key_of(size_t c) const { return join(title_words(columns_[c].title), ""); }
    bool is_kept(const std::string& name) const {
        return std::ranges::count(options_.keep, name) > 0 || options_.known_names.contains(name);
    }
    bool must_stay(size_t c) const {
        return (!options_.columns.empty() && is_chosen_[c]) || is_kept(columns_[c].title) ||
               std::ranges::count(options_.keep, std::to_string(c + 1)) > 0;
    }
    bool is_movable(size_t c) const {
        return columns_[c].role == Role::data && !must_stay(c) && table_.columns_with(Role::data).size() > 1;
    }

    void leave_out(std::vector<size_t> some, std::string_view reason) {
        std::erase_if(some, [&](size_t c) { return columns_[c].role != Role::data || must_stay(c); });
        if (some.size() == table_.columns_with(Role::data).size()) return;
        Names labels;
        Names words;
        for (const size_t c : some) {
            columns_[c].role = Role::none;
            if (!is_chosen_[c]) continue;
            labels.push_back(columns_[c].title);
            words.push_back(table_.flag_word(c));
        }
        if (words.size() > 6) words.resize(1);
        if (!labels.empty())
            table_.note("left out {}, {}; to keep {}, pass --keep {}", quote_some(labels), reason,
                        words.size() == 1 && labels.size() > 1 ? "one"
                        : labels.size() > 1                    ? "them"
                                                               : "it",
                        shell_word(join(words, ",")));
    }

    // The columns of known layouts that describe a row.
    void leave_out_annotations() {
        const auto has = [&](std::initializer_list<std::string_view> keys) {
            return std::ranges::any_of(present_,
                                       [&](size_t c) { return std::ranges::count(keys, key_of(c)) > 0; });
        };
        Names keys;
        if (has({"chr", "chrom", "chromosome", "seqnames"}) &&
            has({"start", "chromstart", "pos", "position"}))
            keys = {"chr",        "chrom",    "chromosome", "seqnames", "start",  "end",    "stop",
                    "chromstart", "chromend", "pos",        "position", "strand", "length", "width"};
        if (has({"geneid", "gene", "genename", "genesymbol", "transcriptid", "targetid", "ensemblid"}) ||
            has({"effectivelength"}))
            keys.insert(keys.end(), {"length", "genelength", "efflength", "effectivelength"});
        if (has({"numotus"})) keys.insert(keys.end(), {"label", "numotus"});
        if (present_.size() > 2 && key_of(present_[0]) == "name") keys.emplace_back("description");

        std::vector<size_t> found;
        for (const size_t c : present_)
            if (table_.layout.first_data_column ? c > 0 && c < table_.layout.first_data_column
                                                : std::ranges::count(keys, key_of(c)) > 0)
                found.push_back(c);
        leave_out(found, "as a description of the rows and not data");
        // A file of regions has no other name than these.
        if (found.empty() || found[0] != present_[0] || has({"numotus"}))
            describes_.insert(found.begin(), found.end());
    }

    // Without the rows at the end that sum up, where a column of numbers may hold their names.
    Values body_of(size_t c) {
        size_t rows = table_.rows();
        while (rows > 0 && table_.rows() - rows < 6 && table_.holds_text(rows - 1, c)) --rows;
        if (rows < table_.rows()) table_.spell_out(c);
        Values values = table_.values_of(c);
        for (size_t row = rows; row < table_.rows(); ++row)
            if (const std::string& name = columns_[c].cells[row];
                !is_counter_row(name) && summary_of(name) == Summary::none)
                return values;
        values.resize(rows);
        return values;
    }

    // As "s1" is to "s2", or 240 to 245 and 250.
    bool is_titled_like_the_next(size_t c) const {
        if (!has_header() || c + 1 >= columns_.size()) return false;
        Values axis;
        for (size_t k = c; k < std::min(c + 3, columns_.size()); ++k)
            axis.push_back(table_.dialect.interpret(columns_[k].title).value);
        if (!std::isnan(axis[0])) return is_evenly_spaced(axis);
        const auto stem = [&](size_t k) {
            return columns_[k].title.substr(0, columns_[k].title.find_first_of("0123456789"));
        };
        return stem(c) == stem(c + 1);
    }

    bool is_alone_in(size_t c, bool (*has_pattern)(std::span<const double>)) const {
        return std::ranges::none_of(table_.columns_with(Role::data), [&](size_t other) {
            return other != c && has_pattern(table_.values_of(other));
        });
    }

    // What a column of numbers before the data is, if it is clearly not data.
    std::string_view kind_of_names(size_t c, bool is_first) {
        const Values values = body_of(c);
        const TitleSense sense = sense_of(columns_[c].title);
        const bool is_complete = std::ranges::none_of(values, [](double x) { return std::isnan(x); });
        if (is_first && has_header() &&
            (columns_[c].title.empty() || key_of(c) == "id" || key_of(c) == "index" ||
             key_of(c) == "unnamed0"))
            return "an index";
        if (is_first && values.size() < table_.rows()) return "identifiers";
        if (sense == TitleSense::identifier &&
            std::ranges::all_of(values, [](double x) { return !(std::abs(x - std::floor(x)) > 0); }))
            return "identifiers";
        if (!is_complete || !is_first) return {};
        if (sense == TitleSense::thing && is_whole(values) && is_distinct(values)) return "identifiers";
        if (table_.layout.has_corner && is_distinct(values)) return "an axis";
        if (sense == TitleSense::axis && values.size() >= 3 && is_monotone(values)) return "an axis";
        const bool is_beyond_chance = values.size() >= (has_header() ? 6 : 8) && is_evenly_spaced(values);
        if (is_beyond_chance && !is_titled_like_the_next(c) && is_alone_in(c, is_evenly_spaced))
            return counts_up(values) ? "an index" : "an axis";
        return {};
    }

    bool has_no_number(size_t c) const {
        for (size_t row = 0; row < table_.rows(); ++row)
            if (!std::isnan(table_.at(row, c)) || table_.holds_text(row, c)) return false;
        return true;
    }

    void choose_names() {
        if (options_.row_names == false) return;
        bool is_first = true;
        for (const size_t c : present_) {
            if (describes_.contains(c) || is_dropped_[c] ||
                (has_header() && columns_[c].slot && has_no_number(c)))
                continue;
            const bool is_guess = columns_[c].role == Role::data;
            const std::string_view kind = is_guess && is_movable(c) ? kind_of_names(c, is_first) : "";
            if (is_guess && kind.empty()) break;
            if (columns_[c].slot) table_.spell_out(c);
            columns_[c].role = Role::name;
            if (is_guess)
                table_.note(
                    "column {} was taken for {}, and names the rows; if it is data, pass {}",
                    table_.label_of(c), kind,
                    c == present_[0] ? "--no-row-names" : "--keep " + shell_word(table_.flag_word(c)));
            else if (!columns_[c].slot && options_.row_names != true &&
                     2 * static_cast<size_t>(std::ranges::count_if(columns_[c].cells, looks_measured)) >
                         table_.rows())
                table_.note(
                    "column {} holds text such as \"{}\", and names the rows; if it is measurements, make "
                    "them plain numbers",
                    table_.label_of(c), excerpt(*std::ranges::find_if(columns_[c].cells, looks_measured)));
            is_first = is_first && is_guess && kind == "an index" && columns_[c].title.empty();
        }
        // A bare count adds nothing to other names.
        const std::vector<size_t> names = table_.columns_with(Role::name);
        if (names.size() > 1 && columns_[names[0]].slot && columns_[names[0]].title.empty())
            columns_[names[0]].role = Role::none;
    }

    void leave_out_the_rest() {
        std::vector<size_t> blank;
        std::vector<size_t> identifiers;
        Names texts;
        for (const size_t c : present_) {
            const Table::Column& column = columns_[c];
            if (!column.slot && column.role == Role::none && is_chosen_[c])
                texts.push_back(has_header() ? excerpt(column.title) : std::to_string(c + 1));
            if (column.role != Role::data || !has_header() ||
                (c == present_[0] && options_.row_names == false))
                continue;
            if (has_no_number(c))
                blank.push_back(c);
            else if (sense_of(column.title) == TitleSense::identifier && key_of(c) != "id" &&
                     key_of(c) != "index")
                if (const Values values = table_.values_of(c); is_whole(values) && is_distinct(values))
                    identifiers.push_back(c);
        }
        leave_out(blank, "for holding no number");
        leave_out(identifiers, "as identifiers");
        if (!texts.empty())
            table_.note("{} of text left out: {}", counted(texts.size(), "column"), quote_some(texts));
    }

    void leave_out_counters() {
        const Names names = table_.row_names();
        // One alone could be a word in a table of words.
        const bool has_several = std::ranges::count_if(names, is_counter_row) > 1;
        Names counters;
        for (size_t row = 0; row < names.size(); ++row) {
            if (!is_counter_row(names[row]) || is_kept(names[row]) ||
                !(has_several || names[row].starts_with("__")))
                continue;
            table_.row_is_data[row] = false;
            counters.push_back(names[row]);
        }
        if (!counters.empty())
            table_.note(
                "left out the rows {}, which count the reads of no gene; to keep them, pass --keep {}",
                quote_some(counters), join(counters, ","));
    }

    std::string_view doubt_about(size_t c, size_t next, bool is_first) const {
        const Values values = table_.values_of(c);
        if (std::ranges::any_of(values, [](double x) { return std::isnan(x); })) return {};
        const TitleSense sense = sense_of(columns_[c].title);
        if (sense == TitleSense::context || sense == TitleSense::axis ||
            (sense != TitleSense::none && is_whole(values) && (is_first || sense == TitleSense::identifier)))
            return "is titled like a description of the rows";
        if (!is_first) return {};
        if (values.size() >= 4 && counts_up(values)) return "counts the rows";
        if (((values.size() >= 4 && is_evenly_spaced(values)) ||
             (values.size() >= 8 && is_monotone(values))) &&
            is_alone_in(c, is_monotone))
            return "is in order, like an axis";
        const bool stands_apart =
            !is_titled_like_the_next(c) && median_size(values) > 20 * median_size(table_.values_of(next));
        return values.size() >= 5 && is_whole(values) && is_distinct(values) && stands_apart
                   ? "holds large whole numbers that all differ, like identifiers"
                   : "";
    }

    void warn_of_doubts() const {
        const std::vector<size_t> data = table_.columns_with(Role::data);
        // Among many words, some will be "time" or "class".
        const bool is_narrow = data.size() <= 12;
        for (size_t k = 0; data.size() > 1 && k < data.size(); ++k) {
            const size_t c = data[k];
            if (must_stay(c) || (k == 0 && options_.row_names) ||
                (!is_narrow && k >= 3 && k + 1 != data.size()))
                continue;
            if (const std::string_view doubt = doubt_about(c, data[1], k == 0); !doubt.empty())
                table_.note(
                    "column {} {}, and was read as data; to leave it out, pass {}", table_.label_of(c), doubt,
                    c == present_[0] ? "--row-names" : "--drop-columns " + shell_word(table_.flag_word(c)));
        }
    }

    void follow_the_rows_flags() {
        Names names = table_.row_names();
        const std::vector<bool> left =
            left_by({}, options_.drop_rows, names, table_.rows(), "row", table_.name, table_.notes);
        for (size_t row = 0; row < table_.rows(); ++row)
            table_.row_is_data[row] = table_.row_is_data[row] && left[row];
        for (size_t c = 0; c < columns_.size(); ++c)
            names.insert(names.end(), {columns_[c].title, std::to_string(c + 1)});
        for (const std::string& name : options_.keep)
            if (std::ranges::count(names, name) == 0)
                refuse_at(table_.name, "has no column or row \"{}\" to keep; {}", name, suggest(name, names));
    }

    Table& table_;
    std::vector<Table::Column>& columns_;
    const ReadOptions& options_;
    // The columns that are not empty.
    std::vector<size_t> present_;
    std::vector<bool> is_chosen_;
    std::vector<bool> is_dropped_;
    std::set<size_t> describes_;
    Names ignored_;
};

}  // namespace

void assign_roles(Table& table, const ReadOptions& options) { Casting(table, options).run(); }

}  // namespace blockprox
