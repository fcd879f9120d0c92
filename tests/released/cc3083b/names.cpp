// Every name that the modules exported, beyond those of the first release.
import blockprox.check;
import blockprox.cluster;
import blockprox.fit;
import blockprox.report;

namespace second_release {

using blockprox::BasisProx, blockprox::BregmanKernel, blockprox::Examination, blockprox::ExperimentRecord,
    blockprox::Fit, blockprox::FitCallback, blockprox::FitOptions, blockprox::FitProgress,
    blockprox::GivenBasis, blockprox::GroupLimits, blockprox::ImageModes, blockprox::Input,
    blockprox::KeptWarnings, blockprox::KnownComponents, blockprox::ModeFactors, blockprox::NameMatch,
    blockprox::NoLipschitzConstant, blockprox::OptionFile, blockprox::Pieces, blockprox::Preparation,
    blockprox::PreparedData, blockprox::Recipe, blockprox::ScopedCancellation, blockprox::ScopedThreadCount,
    blockprox::Search, blockprox::SearchState, blockprox::Share, blockprox::SingleRunSettings,
    blockprox::StoredSurvey, blockprox::StoredTransform, blockprox::Survey, blockprox::SurveyOfFile,
    blockprox::SurveyOptions, blockprox::TensorSlicer, blockprox::TraceColumns, blockprox::TransformOptions,
    blockprox::TransformPlan, blockprox::Weights, blockprox::WholeRun, blockprox::WorkCounter,
    blockprox::address_space_left, blockprox::align, blockprox::as_utf8, blockprox::best_matching,
    blockprox::check_every_index, blockprox::check_in_process, blockprox::component_sums,
    blockprox::cophenetic_correlation, blockprox::declare_precision, blockprox::declare_restarts,
    blockprox::declare_threads, blockprox::default_plugins, blockprox::describe_cell,
    blockprox::describe_misfit, blockprox::fit, blockprox::fit_file, blockprox::fits_side_by_side,
    blockprox::flag_of, blockprox::from_table, blockprox::has_factors, blockprox::hints_for,
    blockprox::index_noun, blockprox::inherit_permissions, blockprox::is_draft_of, blockprox::is_occupied,
    blockprox::is_packed, blockprox::is_standard_output, blockprox::is_stray, blockprox::is_unprintable,
    blockprox::knowing, blockprox::label_of_file, blockprox::leading_components, blockprox::least_stability,
    blockprox::libraries_in, blockprox::load_input, blockprox::map_letters, blockprox::mark_for_excel,
    blockprox::match_mask, blockprox::match_weights, blockprox::memory_left, blockprox::plugins_for_checking,
    blockprox::prepare_folder, blockprox::quote_some, blockprox::read_names, blockprox::recipe_for,
    blockprox::remarks_on, blockprox::remarks_on_negatives, blockprox::restore_stray_bytes,
    blockprox::shared_names, blockprox::side_by_side, blockprox::status_named, blockprox::stray_base,
    blockprox::summarise_survey, blockprox::survey, blockprox::sync_to_disk, blockprox::transform,
    blockprox::transform_file, blockprox::unpacked, blockprox::warn_of_notes,
    blockprox::writable_format_names, blockprox::write_fit_report, blockprox::write_names,
    blockprox::write_survey_report;

namespace linalg {
using blockprox::linalg::Eigen, blockprox::linalg::Qr, blockprox::linalg::Svd, blockprox::linalg::Truncation,
    blockprox::linalg::cholesky, blockprox::linalg::identity, blockprox::linalg::qr, blockprox::linalg::solve,
    blockprox::linalg::solve_cholesky, blockprox::linalg::svd, blockprox::linalg::symmetric_eigen,
    blockprox::linalg::truncated_svd;
}

namespace losses {
using blockprox::losses::CellGroups, blockprox::losses::Kind, blockprox::losses::Loss,
    blockprox::losses::RowPass, blockprox::losses::Settings, blockprox::losses::add_half_squares,
    blockprox::losses::declare_huber_delta, blockprox::losses::declare_kind, blockprox::losses::kind_names;
}

}  // namespace second_release
