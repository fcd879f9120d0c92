module blockprox.experiment;

namespace blockprox {

void run_here(const Plan& plan, RunQueue& queue, const ResultStore& store, const RunSettings& settings,
              const Ranks& ranks) {
    Progress progress(queue.size());
    while (const auto position =
               ranks.total(settings.is_cancelled() ? 1 : 0) == 0 ? queue.next() : std::nullopt) {
        const Run& run = queue[*position];
        execute(plan, run, store, settings, [&](const RunEvent& event) {
            queue.attend();
            if (ranks.index() == 0 &&
                (event.type == RunEvent::Type::row || event.type == RunEvent::Type::pulse))
                progress.show(*position, run, event.row);
        });
        if (ranks.index() == 0)
            progress.finish(*position, run, StoredRun::open(store.folder_of(run)).value());
    }
}

void run_together(const Plan& plan, const std::vector<const Run*>& runs, const ResultStore& store,
                  const RunSettings& settings, const Ranks& ranks) {
    RunQueue queue(runs);
    run_here(plan, queue, store, settings, ranks);
}

}  // namespace blockprox
