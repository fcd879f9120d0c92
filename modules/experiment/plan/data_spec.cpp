module blockprox.experiment;

namespace blockprox {
namespace {

void declare_reading(Options& options, ReadOptions& read) {
    options.add("variable", read.variable, "Which array, layer or sheet, if the file has several");
    options.add("cells", read.cells,
                "The numbers of a table, as a spreadsheet's range such as B5: or B5:F40; names come from the "
                "row above and the column to the left");
    options.add("long", read.long_columns,
                "For a table with a row for each entry: the columns of its keys, and then of its value");
    options.add("columns", read.columns,
                "The only columns to take: names, positions from 1, and ranges such as 3:8");
    options.add("drop_columns", read.drop_columns, "Columns to leave out, given likewise");
    options.add("drop_rows", read.drop_rows, "Rows to leave out, given likewise");
    options.add("keep", read.keep, "Columns or rows of a table that a guess would leave out");
    options.add("missing_value", read.missing_values,
                "Numbers or words that stand for a missing value, such as -999");
    options.add("unfold", read.unfold, at_least(1).at_most(max_order),
                "The modes to join into rows, such as 1,2 for the pixels of a cube");
    options.add("names", read.names,
                "Columns of labels that take the place of the names, such as var/symbol");
    options.add("transpose", read.transpose, "Swaps rows and columns, after all of the above");
    options.add("read_as", read.format, format_names(), "The format, where the content does not tell it");
    options.add("header", read.header, "Whether a table has a line of column names");
    options.add("row_names", read.row_names, "Whether a table's first column names the rows");
    options.add("delimiter", read.delimiter, "What separates a table's cells: a character, tab or space");
    options.add("decimal", read.decimal, "A table's decimal mark");
    options.add("encoding", read.encoding, "A table's encoding, by any name that iconv knows");
    options.add("index_base", read.index_base, at_least(0).at_most(1),
                "What the indices of .tns, LIBSVM or Tensor Toolbox text count from");
}

}  // namespace

DataSpec DataSpec::from(const Value& table) {
    DataSpec spec;
    if (table.exists() && !table["generator"].exists() && table["shape"].exists())
        refuse_at(table["shape"].place(), "[data] has a shape, but lacks generator = \"planted\"");
    // The generator decides which other options there are.
    for (const Value& part : {Value::table({{"generator", table["generator"]}}), table}) {
        Options options;
        spec.declare(options);
        options.apply(part, InputError::worded("[data]", "the data"));
    }
    if (spec.generator == Generator::none && spec.path.empty())
        refuse_at(table.place(), "[data] needs \"path\" or \"generator\"");
    if (!spec.image_shape.empty() && spec.image_shape.size() != 2)
        refuse_at(table["image_shape"].place(), "an image's shape is its height and its width");
    if ((!spec.mask.empty() || !spec.read.missing_values.empty()) && spec.missing == Missing::error)
        spec.missing = Missing::mask;
    if (!spec.weights.empty() && !spec.uncertainty.empty())
        refuse_at(table["uncertainty"].place(),
                  "give weights or uncertainties, not both; a weight is 1 / uncertainty^2");
    return spec;
}

void DataSpec::read_like(const Value& fitted) {
    ReadOptions then;
    Options options;
    declare_reading(options, then);
    for (const char* key : {"variable", "decimal", "index_base", "missing_value", "names"})
        options.apply(Value::table({{key, fitted[key]}}), "[data]");
    read.earlier = {then.variable, then.decimal, then.index_base, then.names};
    if (read.missing_values.empty()) read.missing_values = then.missing_values;
}

void DataSpec::keep_what_is_settled(const Array& array) {
    if (read.variable.empty()) read.variable = array.reading.variable;
    if (read.decimal.empty()) read.decimal = array.reading.decimal;
    if (read.names.empty()) read.names = array.reading.names;
    if (!read.index_base) read.index_base = array.reading.index_base;
    const bool is_by_columns = array.format.starts_with("MAT") && array.image_shape.empty();
    if (image_order == ImageOrder::automatic)
        image_order = is_by_columns ? ImageOrder::columns : ImageOrder::rows;
    if (image_shape.empty()) image_shape = array.image_shape;
}

void DataSpec::declare(Options& options) {
    options.add("generator", generator, {"none", "planted", "mycielskian"},
                "Makes the data, in place of a file");
    if (generator == Generator::planted) planted.declare(options);
    if (generator == Generator::mycielskian) mycielskian.declare(options);
    if (generator == Generator::none) {
        options.add("path", path, "The file, beside the experiment file or on BLOCKPROX_DATA_PATH");
        declare_reading(options, read);
        options.add("align", align, "A fit's names.json, to whose order the data is brought");
        options.add("least_columns", least_columns, at_least(1).at_most(max_dimension),
                    "For a LIBSVM file whose last columns may be empty");
    }
    options.add("by_position", read.by_position,
                "Matches rows and columns whose names differ by their order");
    options.add("label", label, "The name in results; the default is the file's");
    Preparation::declare_members(options, *this);
    options.add("scaling", scaling,
                "A file with the scaling of a fit, whose columns and weights the data gets");
    options.add("mask", mask,
                "A file of the data's shape that is true, or not zero, where a cell is missing");
    options.add("weights", weights,
                "A file with how much each cell, each row or each column counts in the loss");
    options.add("uncertainty", uncertainty,
                "The same with standard deviations, whose weight is 1 / uncertainty^2");
    options.add("basis", basis, "A file with components that are known in one mode, and stay as they are");
    options.add("target", target,
                "What to predict: a column's name or last, a variable of the same file, or a file");
    options.add("groups", groups,
                "The known classes of the samples, to score the clusters against: a column's name or last, a "
                "variable such as obs/type, or a file");
    options.add("truth", truth,
                "The true factors, for the factor match score: a file for each, or the folder of a fit");
    options.add("image_shape", image_shape, at_least(1),
                "Height and width, for the report to draw components as images");
    options.add("image_order", image_order, {"auto", "rows", "columns"},
                "How an image's pixels follow each other; auto is columns for a MAT file");
    options.add("ordered", ordered, at_least(0).at_most(max_order),
                "The modes that a fit's report draws as lines, from 1, or 0 for none; by default a guess");
}

std::string label_of_file(const Path& file) {
    const Path named = std::filesystem::is_directory(file) ? std::filesystem::weakly_canonical(file) : file;
    return as_utf8(split(named.filename().string(), '.').front());
}

}  // namespace blockprox
