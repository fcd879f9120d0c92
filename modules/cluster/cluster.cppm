// Several processes under one launcher. Only the library that join() loads knows MPI.
export module blockprox.cluster;

export import blockprox.experiment;

export namespace blockprox {

// This class stands for a process on its own.
class Cluster : public Ranks {
public:
    // Loads MPI if mpirun or srun started several of this process. Else it costs nothing.
    static Cluster& join();
    // The same, but a build without MPI leaves this process on its own.
    static Cluster& join_if_able();
    static Cluster& single();
    // The cluster that was joined, or else a process on its own.
    static Cluster& present();

    bool is_root() const { return index() == 0; }
    virtual size_t ranks_on_this_host() const { return 1; }
    // Those that any of them may run on.
    virtual size_t cores_on_this_host() const { return thread_count(); }
    // The threads that this rank can have without taking cores from another.
    size_t fair_thread_count() const;

    // Every rank gets the root's numbers.
    virtual void broadcast(std::vector<size_t>& /*numbers*/) const {}

    struct Message {
        size_t sender;
        std::int64_t number;
    };
    virtual void send(size_t /*rank*/, std::int64_t /*number*/) const {}
    // Does not wait.
    virtual std::optional<Message> receive() const { return std::nullopt; }

    // Whether every rank passes the same text.
    bool agrees_on(std::string_view text) const;
    // Ranks that share a problem must round alike, or they would take different branches.
    void require_same_kernels() const;

    // Waits for all the others.
    virtual void leave() {}
    // Tells of an error, and ends all ranks if there are several.
    void fail(std::string_view message, int exit_code);

protected:
    virtual void abort(int /*exit_code*/) {}
};

// Sleeps for a moment, so that a rank that waits leaves its core to others.
void pause_briefly();

// One queue for all ranks. The root hands out the runs, and does some itself.
class SharedQueue final : public RunQueue {
public:
    SharedQueue(const Cluster& cluster, std::vector<const Run*> runs)
        : RunQueue(std::move(runs)), cluster_(cluster) {}

    std::optional<size_t> next() override;
    void attend() override;
    // Call after this rank's last run. On the root, it returns once all ranks are done.
    void close();

private:
    const Cluster& cluster_;
    size_t closed_ = 0;
};

// The root's choice among the plan's runs, on every rank.
std::vector<const Run*> broadcast_runs(const Cluster& cluster, const Plan& plan,
                                       const std::vector<const Run*>& runs);

}  // namespace blockprox
