// Gives each column and row of a table its role, by the flags and then by the guesses.
module blockprox.io;

namespace blockprox {
namespace {

using Role = Table::Role;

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
        if (!table.has_header()) titles.clear();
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
        table_.layout.is_given ? take_given_names() : guess();
        for (const size_t c : present_)
            if (!is_chosen_[c] && columns_[c].role == Role::data) columns_[c].role = Role::none;
        if (!table_.layout.is_given && (!options_.columns.empty() || !note_if_long(table_)))
            note_doubts(table_, [&](size_t c) {
                return must_stay(c) || (options_.row_names && c == table_.columns_with(Role::data)[0]);
            });
        follow_the_rows_flags();
    }

private:
    void take_given_names() {
        for (const size_t c : present_)
            if (!columns_[c].slot && !is_dropped_[c]) columns_[c].role = Role::name;
    }

    void guess() {
        leave_out_annotations();
        choose_names();
        leave_out_the_rest();
        prefer_known_names();
        leave_out_counters();
        std::set<std::string> chosen_titles;
        for (const size_t c : present_)
            if (must_stay(c)) chosen_titles.insert(columns_[c].title);
        leave_out_totals(table_, is_chosen_, [&](const std::string& name) {
            return is_kept(name) || chosen_titles.contains(name);
        });
    }

    bool has_header() const { return table_.has_header(); }
    std::string key_of(size_t c) const { return title_key(columns_[c].title); }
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
            labels.push_back(has_header() ? columns_[c].title : std::to_string(c + 1));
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
        const auto has = [&](Sense sense) {
            return std::ranges::any_of(present_, [&](size_t c) { return means(key_of(c), sense); });
        };
        std::vector<Sense> senses;
        if (has(Sense::chromosome) && has(Sense::region_start))
            senses = {Sense::chromosome, Sense::region_start, Sense::region};
        if (has(Sense::gene)) senses.push_back(Sense::gene_length);
        if (has(Sense::mothur_mark)) senses.push_back(Sense::mothur);
        const bool is_like_gct = present_.size() > 2 && key_of(present_[0]) == "name";
        const auto is_annotation = [&](size_t c) {
            if (!table_.layout.format.empty()) return table_.layout.annotations.contains(c);
            const std::string key = key_of(c);
            return (is_like_gct && key == "description") ||
                   std::ranges::any_of(senses, [&](Sense sense) { return means(key, sense); });
        };
        std::vector<size_t> found = present_;
        std::erase_if(found, [&](size_t c) {
            return !is_annotation(c) ||
                   (columns_[c].slot && table_.layout.format.empty() && !could_describe(c));
        });
        leave_out(found, "as a description of the rows and not data");
        // A file of regions has no other name than these.
        if (found.empty() || found[0] != present_[0] || has(Sense::mothur_mark) ||
            !table_.layout.format.empty())
            describes_.insert(found.begin(), found.end());
    }

    // Places and lengths are whole, but for an effective length, and for mothur's label.
    bool could_describe(size_t c) const {
        return key_of(c).starts_with("eff") ||
               !(means(key_of(c), Sense::gene_length) || means(key_of(c), Sense::region)) ||
               is_whole(table_.values_of(c));
    }

    // Its writer marked all of its numbers as text, and not those of some other column.
    bool is_typed_as_text(size_t c) const {
        if (columns_[c].typed_as_text == 0) return false;
        const std::vector<double> values = table_.values_of(c);
        const auto numbers =
            static_cast<size_t>(std::ranges::count_if(values, [](double x) { return !std::isnan(x); }));
        return columns_[c].typed_as_text >= numbers && (numbers > 1 || c == present_[0]) &&
               std::ranges::any_of(present_, [&](size_t other) {
                   return columns_[other].slot && columns_[other].typed_as_text == 0 && !has_no_number(other);
               });
    }

    bool has_no_number(size_t c) const {
        for (size_t row = 0; row < table_.rows(); ++row)
            if (!std::isnan(table_.at(row, c)) || table_.holds_text(row, c)) return false;
        return true;
    }

    void note_names(size_t c, std::string_view guessed_kind) const {
        const Names& cells = columns_[c].cells;
        if (!guessed_kind.empty())
            table_.note("column {} was taken for {}, and names the rows; if it is data, pass {}",
                        table_.label_of(c), guessed_kind,
                        c == present_[0] ? "--no-row-names" : "--keep " + shell_word(table_.flag_word(c)));
        else if (!columns_[c].slot && options_.row_names != true &&
                 2 * static_cast<size_t>(std::ranges::count_if(cells, looks_measured)) > table_.rows())
            table_.note(
                "column {} holds text such as \"{}\", and names the rows; if it is measurements, make them "
                "plain numbers",
                table_.label_of(c), excerpt(*std::ranges::find_if(cells, looks_measured)));
    }

    void choose_names() {
        if (options_.row_names == false) return;
        for (const size_t c : present_) {
            if (describes_.contains(c) || is_dropped_[c] ||
                (has_header() && columns_[c].slot && has_no_number(c)))
                continue;
            std::string_view kind;
            if (columns_[c].role == Role::data) {
                if (is_movable(c))
                    kind =
                        is_typed_as_text(c) ? "labels, since it is typed as text" : kind_of_labels(table_, c);
                if (kind.empty()) break;
            }
            if (columns_[c].slot) table_.spell_out(c);
            columns_[c].role = Role::name;
            note_names(c, kind);
        }
        // A bare count adds nothing to other names.
        const std::vector<size_t> names = table_.columns_with(Role::name);
        if (names.size() > 1 && columns_[names[0]].slot && columns_[names[0]].title.empty() &&
            is_distinct(table_.values_of(names[0])) && !columns_[names[1]].title.empty())
            columns_[names[0]].role = Role::none;
    }

    // Of several columns of labels, one alone may have the names that the caller is looking for.
    void prefer_known_names() {
        if (options_.known_names.empty()) return;
        const auto count_known = [&](const Names& names) {
            return std::ranges::count_if(std::set(names.begin(), names.end()), [&](const std::string& name) {
                return options_.known_names.contains(name);
            });
        };
        auto most = count_known(table_.row_names());
        for (const size_t c : present_) {
            if (columns_[c].role == Role::data || is_dropped_[c] || options_.row_names == false) continue;
            const auto known = count_known(columns_[c].cells);
            if (known <= most) continue;
            most = known;
            for (const size_t other : table_.columns_with(Role::name)) columns_[other].role = Role::none;
            columns_[c].role = Role::name;
        }
    }

    // Some instruments write the axis again before each column.
    std::vector<size_t> copies_of_the_axis() const {
        const std::vector<size_t> names = table_.columns_with(Role::name);
        if (names.empty() || !columns_[names.back()].slot) return {};
        const std::vector<double> axis = table_.values_of(names.back());
        std::vector<size_t> copies = table_.columns_with(Role::data);
        const auto is_copy = [&](size_t c) {
            return (!has_header() ||
                    table_.layout.main_header[c] == table_.layout.main_header[names.back()]) &&
                   table_.values_of(c) == axis;
        };
        std::erase_if(copies, [&](size_t c) { return !is_copy(c); });
        return copies;
    }

    // Among the data, "id" and "index" alone may well be words that were counted.
    bool is_identifier(size_t c) const {
        if (sense_of_title(columns_[c].title) != Sense::identifier || key_of(c) == "id" ||
            key_of(c) == "index")
            return false;
        const std::vector<double> values = table_.values_of(c);
        return is_whole(values) && is_distinct(values);
    }

    void leave_out_the_rest() {
        std::vector<size_t> blank, identifiers, typed;
        Names texts;
        for (const size_t c : present_) {
            const Table::Column& column = columns_[c];
            if (!column.slot && column.role == Role::none && is_chosen_[c])
                texts.push_back(has_header() ? excerpt(column.title) : std::to_string(c + 1));
            if (column.role != Role::data || (c == present_[0] && options_.row_names == false)) continue;
            if (has_header() && has_no_number(c))
                blank.push_back(c);
            else if (is_typed_as_text(c))
                typed.push_back(c);
            else if (is_identifier(c))
                identifiers.push_back(c);
        }
        leave_out(blank, "for holding no number");
        leave_out(typed, "for being typed as text");
        leave_out(identifiers, "as identifiers");
        leave_out(copies_of_the_axis(), "as copies of the axis");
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
