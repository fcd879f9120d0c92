// What the program and the Python package need of this module beyond its interface. It is not installed, so
// it can change in any release. Include it after importing blockprox.report.
#pragma once

extern "C++" {
namespace blockprox::internal {

// Writes comparison.json and report.html into a folder, unless that is empty. Returns the table for a
// terminal.
std::string write_comparison(const WholeRun::Components::Comparison& comparison, const Path& folder);

// What the report of a fit shows of its components, for others to draw. Indices count from 0.
Value outline_of_report(const StoredRun& fit);

}  // namespace blockprox::internal
}
