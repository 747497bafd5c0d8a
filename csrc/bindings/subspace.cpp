#include "subspace/subspace.hpp"

#include <pybind11/stl.h>

#include <algorithm>
#include <cmath>
#include <tuple>

#include "bindings/arrays.hpp"
#include "subspace/regression.hpp"

namespace incipient {
namespace {

using KernelSettings = std::tuple<int, double, double>;

Kernel as_kernel(const KernelSettings& settings) {
  const auto [degree, gamma, coef0] = settings;
  require(0 <= degree && degree <= 1024, "the degree is out of range");
  require(gamma > 0 && std::isfinite(gamma) && std::isfinite(coef0), "the kernel is not finite");
  return {degree, gamma, coef0};
}

void require_solvable(const Kernel& kernel, Index count) {
  require(kernel.coef0 >= 0, "a kernel with a negative constant has no feature space");
  require(0 < count && count <= kMostWindowRows, "the number of components is out of range");
}

Doubles gram(const Doubles& first, const Doubles& second, const KernelSettings& settings,
             int threads) {
  const Matrix x = as_channels(first), y = as_channels(second);
  const Kernel kernel = as_kernel(settings);
  require(x.columns == y.columns, "the two sets of rows differ in channels");
  Doubles result({x.rows, y.rows});
  double* out = result.mutable_data();
  {
    py::gil_scoped_release release;
    INCIPIENT_DISPATCH(gram_matrix)(x, y, kernel, out, threads);
  }
  return result;
}

template <bool kWithout>
Doubles sums(const Doubles& values, const Doubles& points, const Doubles& factors,
             const KernelSettings& settings, int threads) {
  const Matrix rows = as_channels(values), support = as_matrix(points),
               weights = as_matrix(factors);
  const Kernel kernel = as_kernel(settings);
  require(support.columns == rows.columns, "the support does not match the channels");
  require(weights.columns == support.rows, "every row of the support needs its weights");
  Doubles result({rows.rows, (kWithout ? rows.columns : 1) * weights.rows});
  double* out = result.mutable_data();
  {
    py::gil_scoped_release release;
    if (kWithout) {
      INCIPIENT_DISPATCH(sums_without)(rows, support, weights, kernel, out);
    } else {
      INCIPIENT_DISPATCH(kernel_sums)(rows, support, weights, kernel, out, threads);
    }
  }
  return result;
}

Doubles quadratic(const Doubles& values, const Doubles& triangles, int threads) {
  const Matrix rows = as_channels(values), forms = as_matrix(triangles);
  require(forms.columns == (rows.columns + 1) * (rows.columns + 2) / 2,
          "the forms do not match the channels");
  Doubles result({rows.rows, forms.rows});
  double* out = result.mutable_data();
  {
    py::gil_scoped_release release;
    INCIPIENT_DISPATCH(quadratic_forms)(rows, forms, out, threads);
  }
  return result;
}

py::tuple axes(const Doubles& values, const KernelSettings& settings, Index components) {
  const Matrix rows = as_channels(values);
  const Kernel kernel = as_kernel(settings);
  require_solvable(kernel, components);
  Indices used(kMostWindowRows);
  Doubles weights({components, kMostWindowRows}), variance(components);
  double total = 0;
  const Axes out{used.mutable_data(), weights.mutable_data(), variance.mutable_data(), &total};
  Index count;
  {
    py::gil_scoped_release release;
    count = INCIPIENT_DISPATCH(principal_axes)(rows, kernel, components, out);
  }
  const py::slice filled(0, count, 1);
  return py::make_tuple(used[filled], weights[py::make_tuple(py::ellipsis(), filled)], variance,
                        total);
}

py::tuple overlaps(const Doubles& values, const Indices& start, const Indices& stop,
                   const KernelSettings& settings, const Doubles& projected, int threads) {
  const Matrix rows = as_channels(values), projections = as_matrix(projected);
  const Windows windows = as_windows(start, stop, 0, rows.rows);
  const Kernel kernel = as_kernel(settings);
  const Index m = projections.columns;
  require_solvable(kernel, m);
  require(projections.rows == rows.rows, "every row needs its projections");
  Indices count(windows.size);
  Doubles products({windows.size, m, m});
  const Overlaps out{count.mutable_data(), products.mutable_data()};
  {
    py::gil_scoped_release release;
    INCIPIENT_DISPATCH(window_overlaps)(rows, windows, kernel, projections, out, threads);
  }
  return py::make_tuple(count, products);
}

// The errors (1, rows, m), or with `ranges` the means and deviations (2, rows, m).
Doubles predict(const Doubles& values, const Indices& breaks, const Doubles& channels,
                const Indices& first, const Indices& terms, const Doubles& weights,
                const Doubles& factors, bool ranges, int threads) {
  constexpr Index kMostLags = 1024;
  const Matrix rows = as_channels(values), own = as_matrix(channels), doubt = as_matrix(factors);
  const auto gaps = as_span(breaks), edges = as_span(first), used = as_span(terms);
  const Index m = rows.columns;
  require(own.rows == 4 && own.columns == m && edges.size == m + 1,
          "the regressions do not match the channels");
  require(edges[0] == 0 && edges[m] == used.size && std::is_sorted(edges.data, edges.data + m + 1),
          "the terms are not shared out among the channels");
  require(as_span(weights).size == used.size && doubt.rows == used.size,
          "every term needs a weight and a row of factors");
  for (Index j = 0; j < m; ++j) {
    require(edges[j + 1] - edges[j] <= doubt.columns, "a channel has more terms than factors");
  }
  require(std::all_of(used.data, used.data + used.size,
                      [&](Index term) { return 0 <= term && term < 2 * m * kMostLags; }),
          "a term is out of range");
  require(std::is_sorted(gaps.data, gaps.data + gaps.size) && (!gaps.size || gaps[0] >= 0),
          "the breaks must ascend");
  Doubles result({Index{ranges ? 2 : 1}, rows.rows, m});
  double* data = result.mutable_data();
  const Regressions model{own.row(0), own.row(1), own.row(2),     own.row(3),
                          edges.data, used.data,  weights.data(), doubt};
  const Predictions out = ranges ? Predictions{nullptr, data, data + rows.rows * m}
                                 : Predictions{data, nullptr, nullptr};
  {
    py::gil_scoped_release release;
    INCIPIENT_DISPATCH(predict_rows)(rows, gaps, model, out, threads);
  }
  return result;
}

}  // namespace

void bind_subspace(py::module_ module) {
  module.attr("MOST_WINDOW_ROWS") = kMostWindowRows;
  module.def("gram", gram);
  module.def("sums", sums<false>);
  module.def("sums_without", sums<true>);
  module.def("quadratic", quadratic);
  module.def("axes", axes);
  module.def("overlaps", overlaps);
  module.def("predict", predict);
}

}  // namespace incipient
