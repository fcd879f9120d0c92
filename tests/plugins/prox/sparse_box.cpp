#include <doctest/doctest.h>

import blockprox.testing;

using namespace blockprox;

TEST_CASE("conforms") { require_conformance("sparse_box"); }

TEST_CASE("of two entries at a bound, keeps the one that was further out") {
    CHECK(mismatch(apply_prox("sparse_box:count=1,upper=1", {{2, 5, 0.5}}), {{0, 1, 0}}) == 0);
    CHECK(mismatch(apply_prox("sparse_box:count=1,lower=-0.5", {{-9, 1}}), {{-0.5, 0}}) == 0);
}

TEST_CASE("shrinks before it chooses") {
    const Choice prox = "sparse_box:count=2,lower=0,l1=0.5";
    CHECK(mismatch(apply_prox(prox, {{3, -4, 1, 2}}), {{2.5, 0, 0, 1.5}}) == 0);
    CHECK(prox_value(prox, {{2, 0, 0, 1}}) == 1.5);
    CHECK(prox_value(prox, {{2, 1, 0, 1}}) == infinity);
}
