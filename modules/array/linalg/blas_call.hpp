// The way into modules/blas.
#pragma once

#include "../../blas/routines.hpp"

namespace blockprox::blas {

// Loads BLAS if need be. Throws if there is no room for it, so call it before any task makes a Call.
void prepare();
// The same without its scratch memory; null if there is no room.
const Library* try_to_load();

// While one exists, this thread may call BLAS, which stays on this thread.
class Call {
public:
    Call();
    Call(const Call&) = delete;
    Call& operator=(const Call&) = delete;
    ~Call();

    const Routines<float>& routines(float /*type*/) const { return library_.float32; }
    const Routines<double>& routines(double /*type*/) const { return library_.float64; }

private:
    const Library& library_;
    int openmp_threads_ = 0;
};

}  // namespace blockprox::blas
