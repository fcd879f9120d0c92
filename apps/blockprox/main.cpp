#include <fcntl.h>
#include <malloc.h>

#include <CLI/CLI.hpp>
#include <csignal>

import blockprox.commands;

#include "flags.hpp"
#include "help.hpp"

using namespace blockprox;

namespace {

std::string shell_words(std::span<char*> arguments) {
    Names words{"blockprox"};
    for (const char* word : arguments.subspan(1)) words.push_back(shell_word(word));
    return join(words, " ");
}

class CommandLine {
public:
    explicit CommandLine(std::string typed) : typed_(std::move(typed)) {
        app_.formatter(std::make_shared<PlainHelp>());
        app_.set_version_flag("--version", fmt::format("blockprox {}", version()));
        app_.require_subcommand(1);
        add_run();
        add_fit();
        add_survey();
        add_transform();
        add_export();
        add_compare();
        add_report();
        add_inspect();
        add_convert();
        add_plugin_commands();
    }

    int run(int argc, char** argv) {
        Names commands;
        for (const CLI::App* command : app_.get_subcommands({})) commands.push_back(command->get_name());
        if (argc > 1 && argv[1][0] != '-' && std::ranges::count(commands, argv[1]) == 0)
            refuse("there is no command \"{}\"; {}", argv[1], suggest(argv[1], commands));
        try {
            app_.parse(argc, argv);
        } catch (const CLI::ParseError& error) {
            if (argc == 1) inform(app_.help());
            std::ostringstream answer;
            const int code = app_.exit(error, answer);
            print(answer.str());
            return code == 0 ? exit_done : exit_bad_input;
        }
        return chosen_();
    }

private:
    template <class Command>
    CLI::App& add(const char* name, const char* help, Command& command) {
        return *app_.add_subcommand(name, help)->callback([this, &command] {
            chosen_ = [&command] { return command(); };
        });
    }

    static CLI::Range count_up_to(int most) { return {1, most}; }

    void add_output_options(CLI::App& app, OutputArguments& arguments) {
        arguments.command_line = typed_;
        app.add_option("--out", arguments.out, "The folder for the results (default: under results/)");
        app.add_flag("--force", arguments.force, "Overwrite results that are in the folder");
        app.add_flag("--in-process", arguments.in_process,
                     "Do not fork, so that debuggers, profilers and sanitizers work plainly");
    }

    static void add_distribute_option(CLI::App& app, OutputArguments& arguments) {
        app.add_option("--distribute", arguments.distribute,
                       "data: under mpirun, each rank keeps only a slab of the data")
            ->check(CLI::IsMember({"data"}));
    }

    static void add_read_options(CLI::App& app, DataArguments& arguments) {
        app.add_option_function<std::string>(
               "DATA", [&arguments](const std::string& path) { arguments.data.at("path") = path; },
               "The data file, or a folder of like files")
            ->required();
        add_flags<DataSpec>(app, arguments.data,
                            {"variable", "cells", "long", "columns", "drop_columns", "drop_rows",
                             "missing_value", "names", "unfold", "transpose"},
                            "What to read");
        add_flags<DataSpec>(app, arguments.data,
                            {"read_as", "header", "row_names", "keep", "delimiter", "decimal", "encoding",
                             "index_base", "by_position"},
                            "Where a guess about the file is wrong");
    }

    // `preparation` is the table that has the flag --transform.
    static void add_data_options(CLI::App& app, DataArguments& arguments, Value& preparation) {
        add_switch(app, preparation, "--abs", "transform", "abs", "Factor the absolute values")
            ->excludes("--transform");
        add_switch(app, preparation, "--clip", "transform", "clip", "Take negative entries for zero")
            ->excludes("--abs")
            ->excludes("--transform");
        add_flags<DataSpec>(app, arguments.data,
                            {"mask", "weights", "uncertainty", "image_shape", "image_order", "ordered"});
        add_read_options(app, arguments);
    }

    void add_fit_options(CLI::App& app, FitArguments& arguments) {
        add_flags<DataSpec>(app, arguments.data, {"basis", "groups", "truth"});
        add_data_options(app, arguments, arguments.options);
        app.add_option("--start-from", arguments.start_from,
                       "Begin at the factors in a fit's folder, or in a file for each factor");
        app.add_option("--format", arguments.formats, "Write the factors as csv, tsv, mtx or mat too");
        add_output_options(app, arguments);
        add_distribute_option(app, arguments);
    }

    void add_run() {
        CLI::App& app = add("run", "Race solvers as an experiment file says", run_);
        app.add_option("EXPERIMENT", run_.experiment, "The TOML file, or a result folder to run again")
            ->required();
        add_output_options(app, run_);
        app.add_option("--threads", run_.threads, "Threads for each run (default: all cores)")
            ->check(count_up_to(1024));
        app.add_option("--set", run_.overrides, "Change a setting, as in stop.seconds=5")
            ->allow_extra_args(false);
        app.add_option("--jobs", run_.jobs, "Runs at a time")->check(count_up_to(1024));
        app.add_option("--shard", run_.shard, "I/N: do every Nth run, for job I of an array");
        add_distribute_option(app, run_);
        app.add_flag("--dry-run", run_.dry_run, "Check the experiment, and list its runs");
    }

    void add_fit() {
        CLI::App& app = add("fit", "Find the best sparse nonnegative factors of a file", fit_);
        add_flags<FitOptions>(app, fit_.options);
        add_fit_options(app, fit_);
        app.add_flag("--resume", fit_.resume, "Go on from the last checkpoint");
        app.add_option("--checkpoint", fit_.checkpoint_seconds,
                       "The least seconds between checkpoints (default: 2)")
            ->check(CLI::NonNegativeNumber);
        group_flags_of_fit(app);
    }

    void add_survey() {
        CLI::App& app = add("survey", "Fit a range of ranks, and suggest one", survey_);
        add_flags<SurveyOptions>(app, survey_.options);
        add_fit_options(app, survey_);
        app.add_flag("--resume", survey_.resume,
                     "Not needed: the same command always goes on with the ranks that are left");
        group_flags_of_fit(app);
    }

    void add_transform() {
        CLI::App& app =
            add("transform", "Find coefficients for new rows or slices, against a fit", transform_);
        app.add_option("FIT_DIR", transform_.fit_folder, "The folder of a fit or of one run")->required();
        add_flags<TransformOptions>(app, transform_.options);
        add_flags<Preparation>(
            app, transform_.data,
            {"transform", "storage", "packed", "missing", "holdout", "holdout_seed", "holdout_by"});
        add_data_options(app, transform_, transform_.data);
        add_output_options(app, transform_);
    }

    void add_export() {
        CLI::App& app =
            add("export", "Write a fit's proportions, reconstruction, residuals or misfit", export_);
        const Names kinds{"proportions", "reconstruction", "residuals", "misfit"};
        app.add_option("FIT_DIR", export_.folder, "The folder of a fit or of one run")->required();
        app.add_option("WHAT", export_.what, join(kinds, ", "))->required()->check(CLI::IsMember(kinds));
        app.add_option("--out", export_.out,
                       "The file, whose extension tells the format, such as .csv or .npy")
            ->required();
        app.add_option("--mode", export_.mode,
                       "Whose proportions or misfit: 1 for rows, 2 for columns, ... (default: that of the "
                       "groups, or 1)")
            ->check(count_up_to(max_order));
        app.add_option("--data", export_.data, "The fitted file, if it has moved");
        app.add_option("--memory", export_.memory, "The most memory for the data, such as 2G");
        app.add_flag("--force", export_.force, "Overwrite the file if it exists");
    }

    void add_compare() {
        CLI::App& app =
            add("compare", "Match components one to one with another fit's, or a library's", compare_);
        app.add_option("A", compare_.first,
                       "The folder of a fit, or a file with a row or a column for each component")
            ->required();
        app.add_option("B", compare_.second, "The same")->required();
        app.add_option("--mode", compare_.mode,
                       "Compare only in this mode of the fit (default: all that both have)")
            ->check(count_up_to(max_order));
        app.add_flag("--by-position", compare_.by_position,
                     "Match rows and columns whose names differ by their order");
        app.add_flag("--json", compare_.json, "Print JSON, and write no report unless there is --out");
        app.add_option("--out", compare_.out, "The folder for the report (default: under results/)");
    }

    void add_inspect() {
        CLI::App& app = add("inspect", "Show what a data file holds", inspect_);
        add_read_options(app, inspect_);
        add_flags<Preparation>(app, inspect_.data, {"missing"});
        app.add_flag("--json", inspect_.json, "Print JSON");
    }

    void add_convert() {
        CLI::App& app = add("convert", "Write a data file in another format", convert_);
        add_read_options(app, convert_);
        add_flags<Preparation>(app, convert_.data, {"missing"});
        app.add_option("OUTPUT", convert_.output,
                       "The new file; text is compressed if it ends in .gz, .bz2, .xz or .zst")
            ->required();
        app.add_option("--format", convert_.format,
                       "Its format, if its extension does not tell: " + join(writable_format_names(), ", "))
            ->check(CLI::IsMember(writable_format_names()));
        app.add_flag("--force", convert_.force, "Overwrite it if it exists");
    }

    void add_report() {
        CLI::App& app =
            add("report", "Write the summary, the figures and report.html of a result folder", report_);
        app.add_option("DIR", report_.folder, "The folder")->required();
        app.add_flag("--all", report_.all, "Take in runs from earlier versions of the experiment too");
    }

    void add_plugin_commands() {
        CLI::App& list = add("list", "List the plugins", list_);
        list.add_flag("--markdown", list_.markdown, "Print them with their options, as Markdown");
        list.add_flag("--keys", list_.keys, "Print the other keys of an experiment file, as Markdown");
        add("describe", "Show a plugin's options", describe_)
            .add_option("PLUGIN", describe_.plugin, "Its name")
            ->required();
        CLI::App& create = add("new", "Write a folder with a new plugin, its tests and an experiment", new_);
        create.add_option("KIND", new_.kind, join(kind_names(), ", "))
            ->required()
            ->check(CLI::IsMember(kind_names()));
        create.add_option("NAME", new_.name, "The name of the plugin and of its folder")->required();
        CLI::App& check = add("check", "Put a plugin through the conformance checks", check_);
        check.add_option("PLUGIN", check_.plugin, "Its name, or its library")->required();
        check.add_option("--set", check_.overrides, "Set one of its options, as in gamma=2")
            ->allow_extra_args(false);
        check.add_flag("--in-process", check_.in_process, "Do not fork, so that a debugger sees a crash");
    }

    CLI::App app_{"Block proximal optimization: sparse nonnegative factors, and fair races between solvers",
                  "blockprox"};
    std::string typed_;
    std::function<ExitCode()> chosen_;
    RunCommand run_;
    FitCommand fit_;
    SurveyCommand survey_;
    TransformCommand transform_;
    ExportCommand export_;
    CompareCommand compare_;
    ReportCommand report_;
    InspectCommand inspect_;
    ConvertCommand convert_;
    ListCommand list_;
    DescribeCommand describe_;
    NewCommand new_;
    CheckCommand check_;
};

}  // namespace

int main(int argc, char** argv) {
    // A write past the limit on file sizes then fails like one to a full disk.
    std::signal(SIGXFSZ, SIG_IGN);
    // What a plugin prints then reaches a pipe or a file, even if it crashes.
    std::setvbuf(stdout, nullptr, _IOLBF, 0);
    // A result file would else get the number of a closed standard stream, and what is printed with it.
    for (int stream = 0; stream <= 2; ++stream)
        if (fcntl(stream, F_GETFD) < 0) open("/dev/null", O_RDONLY);
    // An arena for each thread would take 64 MB of it.
    if (std::isfinite(address_space_left())) mallopt(M_ARENA_MAX, 1);
    const auto fail = [](const char* message, ExitCode code) {
        Cluster::present().fail(message, code);
        return code;
    };
    try {
        const int code = CommandLine(shell_words({argv, static_cast<size_t>(argc)})).run(argc, argv);
        Cluster::present().leave();
        return code;
    } catch (const InputError& error) {
        return fail(error.what(), exit_bad_input);
    } catch (const std::bad_alloc&) {
        return fail("out of memory: the data or the problem is too large for this machine", exit_bad_input);
    } catch (const std::exception& error) {
        return fail(error.what(), exit_run_failed);
    }
}
