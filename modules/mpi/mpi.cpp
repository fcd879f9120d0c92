// The only file that knows MPI. It is a library of its own, which a serial run never loads.
#include <mpi.h>
#include <sched.h>

#include <cstdlib>

import blockprox.cluster;

namespace blockprox {
namespace {

class MpiCluster final : public Cluster {
public:
    MpiCluster() {
        // A worker is forked for each run, and never calls MPI.
        setenv("OMPI_MCA_mpi_warn_on_fork", "0", 0);
        int provided = 0;
        MPI_Init_thread(nullptr, nullptr, MPI_THREAD_FUNNELED, &provided);
        MPI_Comm_size(MPI_COMM_WORLD, &count_);
        MPI_Comm_rank(MPI_COMM_WORLD, &index_);
        MPI_Comm host = MPI_COMM_NULL;
        MPI_Comm_split_type(MPI_COMM_WORLD, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &host);
        MPI_Comm_size(host, &on_this_host_);
        cpu_set_t allowed{};
        sched_getaffinity(0, sizeof allowed, &allowed);
        MPI_Allreduce(MPI_IN_PLACE, &allowed, sizeof allowed, MPI_BYTE, MPI_BOR, host);
        cores_ = CPU_COUNT(&allowed);
        MPI_Comm_free(&host);
    }

    size_t count() const override { return count_; }
    size_t index() const override { return index_; }
    size_t ranks_on_this_host() const override { return on_this_host_; }
    size_t cores_on_this_host() const override { return cores_; }

    void add_up(std::span<double> items) const override { add_up_as(items, MPI_DOUBLE); }
    void add_up(std::span<float> items) const override { add_up_as(items, MPI_FLOAT); }

    void broadcast(std::vector<size_t>& numbers) const override {
        size_t size = numbers.size();
        MPI_Bcast(&size, 1, MPI_UINT64_T, 0, MPI_COMM_WORLD);
        numbers.resize(size);
        MPI_Bcast(numbers.data(), static_cast<int>(size), MPI_UINT64_T, 0, MPI_COMM_WORLD);
    }

    void send(size_t rank, std::int64_t number) const override {
        MPI_Send(&number, 1, MPI_INT64_T, static_cast<int>(rank), 0, MPI_COMM_WORLD);
    }

    // A probe may only set a message moving, so one that finds nothing is repeated.
    std::optional<Message> receive() const override {
        int has_arrived = 0;
        MPI_Status status;
        for (int probe = 0; probe < 2 && has_arrived == 0; ++probe)
            MPI_Iprobe(MPI_ANY_SOURCE, 0, MPI_COMM_WORLD, &has_arrived, &status);
        if (has_arrived == 0) return std::nullopt;
        Message message{static_cast<size_t>(status.MPI_SOURCE), 0};
        MPI_Recv(&message.number, 1, MPI_INT64_T, status.MPI_SOURCE, 0, MPI_COMM_WORLD, MPI_STATUS_IGNORE);
        return message;
    }

    void leave() override { MPI_Finalize(); }

private:
    void abort(int exit_code) override { MPI_Abort(MPI_COMM_WORLD, exit_code); }

    // MPI_Allreduce does not promise every rank the same bits.
    template <class Real>
    void add_up_as(std::span<Real> items, MPI_Datatype type) const {
        constexpr size_t most_at_once = size_t{1} << 24;
        for (size_t done = 0; done < items.size(); done += most_at_once) {
            Real* part = items.data() + done;
            const auto size = static_cast<int>(std::min(most_at_once, items.size() - done));
            MPI_Reduce(is_root() ? MPI_IN_PLACE : part, is_root() ? part : nullptr, size, type, MPI_SUM, 0,
                       MPI_COMM_WORLD);
            MPI_Bcast(part, size, type, 0, MPI_COMM_WORLD);
        }
    }

    int count_ = 1;
    int index_ = 0;
    int on_this_host_ = 1;
    int cores_ = 1;
};

}  // namespace
}  // namespace blockprox

extern "C" blockprox::Cluster* blockprox_start_mpi() {
    static blockprox::MpiCluster cluster;
    return &cluster;
}
