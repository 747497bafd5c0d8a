#include "charts/charts.hpp"

#include <algorithm>
#include <cstring>
#include <functional>

#include "bindings/arrays.hpp"

namespace incipient {
namespace {

bool within(const Indices& values, Index low, Index high) {
  return std::all_of(values.data(), values.data() + values.size(),
                     [=](Index value) { return low <= value && value < high; });
}

bool ascends(Span<const Index> values) {
  const Index* end = values.data + values.size;
  return std::adjacent_find(values.data, end, std::greater_equal<>()) == end;
}

// Keeps the arrays of a ChartSeries alive.
struct Given {
  Doubles inputs, centre;
  Indices columns;
  Doubles weights;
  Indices period;
  Doubles raw;
  Indices raw_column, breaks, skips;
  Index origin, longest_run;

  ChartSeries view() const {
    const Matrix rows = as_channels(inputs), terms = as_matrix(weights), own = as_channels(raw);
    require(terms.columns > 0, "a series has a term");
    require(as_span(centre).size == rows.columns && own.rows == rows.rows, "the inputs disagree");
    require(columns.ndim() == 2 && columns.shape(0) == terms.rows &&
                columns.shape(1) == terms.columns && as_span(period).size == terms.rows &&
                as_span(raw_column).size == terms.rows,
            "the series disagree");
    require(within(columns, 0, rows.columns) && within(raw_column, -1, own.columns) &&
                within(period, 0, 1 << 20),
            "a column or a period is out of range");
    for (const Indices* marked : {&breaks, &skips}) {
      require(ascends(as_span(*marked)) && within(*marked, 0, rows.rows), "rows are out of order");
    }
    require(origin >= 0 && origin < (Index{1} << 62), "origin is out of range");
    return {rows,
            centre.data(),
            {columns.data(), terms.rows, terms.columns},
            terms,
            period.data(),
            own,
            raw_column.data(),
            as_span(breaks),
            as_span(skips),
            origin,
            longest_run};
  }
};

Given given(const py::tuple& parts) {
  require(parts.size() == 11, "series have eleven parts");
  const auto doubles = [&](int i) { return parts[i].cast<Doubles>(); };
  const auto indices = [&](int i) { return parts[i].cast<Indices>(); };
  return {doubles(0),
          doubles(1),
          indices(2),
          doubles(3),
          indices(4),
          doubles(5),
          indices(6),
          indices(7),
          indices(8),
          parts[9].cast<Index>(),
          parts[10].cast<Index>()};
}

Doubles extremes(const py::tuple& parts, int threads) {
  const Given arrays = given(parts);
  const ChartSeries series = arrays.view();
  Doubles result(std::vector<Index>{3, kStatistics, series.columns.rows,
                                    chart_blocks(series.origin, series.inputs.rows)});
  double* out = result.mutable_data();
  {
    py::gil_scoped_release release;
    INCIPIENT_DISPATCH(chart_extremes)(series, out, threads);
  }
  return result;
}

py::tuple departures(const py::tuple& parts, const Doubles& tables, double release_share,
                     double recent, double creep, double joint, const Indices& start,
                     const Indices& stop, int threads) {
  const Given arrays = given(parts);
  const ChartSeries series = arrays.view();
  require(tables.ndim() == 4 && tables.shape(0) == 6 && tables.shape(1) == 2 &&
              tables.shape(2) == kStatistics && tables.shape(3) == series.columns.rows,
          "the limits have the wrong shape");
  const auto table = [&](Index i) { return tables.data() + i * (tables.size() / 6); };
  const ChartLimits limits{table(0), table(1),      table(2), table(3), table(4),
                           table(5), release_share, recent,   creep,    joint};
  const Windows windows = as_windows(start, stop, series.origin, series.inputs.rows);
  require(std::is_sorted(windows.stop, windows.stop + windows.size), "windows are out of order");
  Doubles tail(windows.size);
  double* tails = tail.mutable_data();
  std::vector<Departure> found;
  {
    py::gil_scoped_release release;
    found = INCIPIENT_DISPATCH(chart_departures)(series, limits, windows, tails, threads);
  }
  Doubles rows({static_cast<Index>(found.size()), kDepartureFields});
  if (!found.empty()) std::memcpy(rows.mutable_data(), found.data(), rows.nbytes());
  return py::make_tuple(tail, rows);
}

}  // namespace

void bind_charts(py::module_ module) {
  module.def("extremes", extremes);
  module.def("departures", departures);
}

}  // namespace incipient
