#include "mixture/mixture.hpp"

#include <pybind11/stl.h>

#include <algorithm>
#include <optional>
#include <tuple>

#include "bindings/arrays.hpp"

namespace incipient {
namespace {

using ModeArrays = std::tuple<Doubles, Doubles, Doubles>;
using HabitArrays = std::tuple<Doubles, Doubles, Doubles, Doubles>;

Modes as_modes(const ModeArrays& arrays, Matrix rows) {
  const auto& [centres, whiteners, offsets] = arrays;
  const Index s = as_span(offsets).size, m = rows.columns;
  require(s > 0 && s <= (1 << 16), "the number of modes is out of range");
  require(as_matrix(centres).rows == s && as_matrix(centres).columns == m &&
              whiteners.ndim() == 3 && whiteners.shape(0) == s && whiteners.shape(1) == m &&
              whiteners.shape(2) == m,
          "the modes do not match the channels");
  return {s, m, centres.data(), whiteners.data(), offsets.data()};
}

Habits as_habits(const HabitArrays& arrays, const Modes& modes) {
  const auto& [support, bias, scatter, trust] = arrays;
  require(as_span(support).size == modes.size && as_span(scatter).size == modes.size &&
              as_span(trust).size == modes.size && as_matrix(bias).rows == modes.size &&
              as_matrix(bias).columns == modes.width,
          "the habits do not match the modes");
  return {support.data(), bias.data(), scatter.data(), trust.data()};
}

// A mode for each window, if given.
const Index* as_choices(const std::optional<Indices>& mode, const Windows& windows,
                        const Modes& modes) {
  if (!mode) return nullptr;
  const auto exists = [&](Index k) { return 0 <= k && k < modes.size; };
  require(as_span(*mode).size == windows.size &&
              std::all_of(mode->data(), mode->data() + windows.size, exists),
          "each window needs one of the modes");
  return mode->data();
}

py::tuple expect(const Doubles& values, const ModeArrays& mixture, int threads) {
  const Matrix rows = as_channels(values);
  const Modes modes = as_modes(mixture, rows);
  const Index s = modes.size, m = modes.width;
  Doubles weight(s), first({s, m}), second({s, m, m});
  const Expectation out{weight.mutable_data(), first.mutable_data(), second.mutable_data()};
  double likelihood;
  {
    py::gil_scoped_release release;
    likelihood = INCIPIENT_DISPATCH(expect_modes)(rows, modes, out, threads);
  }
  return py::make_tuple(likelihood, weight, first, second);
}

py::tuple assign(const Doubles& values, const ModeArrays& mixture, int threads) {
  const Matrix rows = as_channels(values);
  const Modes modes = as_modes(mixture, rows);
  Indices mode(rows.rows);
  Doubles distance(rows.rows);
  Index* which = mode.mutable_data();
  double* far = distance.mutable_data();
  {
    py::gil_scoped_release release;
    INCIPIENT_DISPATCH(assign_rows)(rows, modes, which, far, threads);
  }
  return py::make_tuple(mode, distance);
}

py::tuple test(const Doubles& values, const Indices& start, const Indices& stop, Index origin,
               const ModeArrays& mixture, const HabitArrays& usual, int threads) {
  const Matrix rows = as_channels(values);
  const Windows windows = as_windows(start, stop, origin, rows.rows);
  const Modes modes = as_modes(mixture, rows);
  const Habits habits = as_habits(usual, modes);
  const Index k = windows.size;
  Indices count(k), strangest(k);
  Doubles mode(k), f(k), shift(k), scatter(k);
  const ModeTests out{count.mutable_data(), mode.mutable_data(),    f.mutable_data(),
                      shift.mutable_data(), scatter.mutable_data(), strangest.mutable_data()};
  {
    py::gil_scoped_release release;
    INCIPIENT_DISPATCH(test_modes)(rows, windows, modes, habits, out, threads);
  }
  return py::make_tuple(count, mode, f, shift, scatter, strangest);
}

Doubles blame(const Doubles& values, const Indices& start, const Indices& stop,
              const ModeArrays& mixture, const HabitArrays& usual, const Doubles& directions,
              const std::optional<Indices>& mode, bool every_row, int threads) {
  const Matrix rows = as_channels(values);
  const Windows windows = as_windows(start, stop, 0, rows.rows);
  const Modes modes = as_modes(mixture, rows);
  const Habits habits = as_habits(usual, modes);
  require(directions.ndim() == 3 && directions.shape(0) == modes.size &&
              directions.shape(2) == modes.width,
          "the directions do not match the modes");
  const Blame how{directions.data(), as_choices(mode, windows, modes), every_row};
  const Index channels = directions.shape(1);
  Doubles found({windows.size, channels});
  const Table<double> out{found.mutable_data(), windows.size, channels};
  {
    py::gil_scoped_release release;
    INCIPIENT_DISPATCH(blame_channels)(rows, windows, modes, habits, how, out, threads);
  }
  return found;
}

void remove_guilty(const Doubles& values, const Indices& start, const Indices& stop,
                   const ModeArrays& mixture, const HabitArrays& usual, const Doubles& shift,
                   double scatter, const std::optional<Indices>& mode,
                   py::array_t<bool, py::array::c_style> guilty, int threads) {
  const Matrix rows = as_channels(values);
  const Windows windows = as_windows(start, stop, 0, rows.rows);
  const Modes modes = as_modes(mixture, rows);
  const Habits habits = as_habits(usual, modes);
  const Limits limits{as_matrix(shift), scatter, as_choices(mode, windows, modes)};
  require(limits.shift.rows == modes.size && limits.shift.columns > 0, "each mode needs a limit");
  require(guilty.ndim() == 1 && guilty.shape(0) == rows.rows, "each row needs a mark");
  bool* marks = guilty.mutable_data();
  py::gil_scoped_release release;
  INCIPIENT_DISPATCH(remove_rows)(rows, windows, modes, habits, limits, marks, threads);
}

py::tuple exponentials(const Doubles& values) {
  const auto x = as_span(values);
  Doubles exps(x.size), logs(x.size);
  INCIPIENT_DISPATCH(exp_and_log)(x, exps.mutable_data(), logs.mutable_data());
  return py::make_tuple(exps, logs);
}

}  // namespace

void bind_mixture(py::module_ module) {
  module.def("expect", expect);
  module.def("assign", assign);
  module.def("test", test);
  module.def("blame", blame);
  module.def("remove", remove_guilty);
  module.def("exp_and_log", exponentials);
}

}  // namespace incipient
