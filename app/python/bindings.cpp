// imu_batch._core: a Run for Python. The package has checked the arguments, and _core.pyi describes the
// calls.
#include <glog/logging.h>
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/filesystem.h>
#include <nanobind/stl/map.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include <mutex>
#include <utility>

#include "../commands.hpp"
#include "imu_batch/io/tables/arrays.hpp"
#include "imu_batch/run/run.hpp"
#include "imu_batch/support/interruption.hpp"
#include "imu_batch/support/parallel.hpp"

namespace nb = nanobind;

namespace imu_batch::python {
namespace {

template <typename Scalar, auto... kShape>
using Array = nb::ndarray<Scalar, nb::shape<kShape...>, nb::c_contig, nb::device::cpu>;
using InputArray = std::pair<Array<const Stamp, -1>, Array<const double, -1, -1>>;

/// A file's name need not be UTF-8.
nb::str to_text(std::string_view text) {
  return nb::steal<nb::str>(
      PyUnicode_DecodeUTF8(text.data(), static_cast<Py_ssize_t>(text.size()), "replace"));
}

nb::list to_texts(const std::vector<std::string>& texts) {
  nb::list list;
  for (const std::string& text : texts) list.append(to_text(printable_lines(text)));
  return list;
}

/// Between the thread that works and the one that waits for it. So the work never calls into Python.
class Control {
 public:
  using Reports = std::vector<std::pair<std::string, double>>;

  explicit Control(int threads) : threads_(threads) {}

  void stop() { stop_ = true; }

  Reports take_reports() {
    const std::lock_guard lock(mutex_);
    return std::exchange(reports_, {});
  }

  /// Calls `work` with a Progress, and without the GIL.
  template <typename Work>
  void run(const Work& work) {
    const nb::gil_scoped_release released;
    const auto limit = limit_threads(threads_);
    const Interruptible interruptible(&stop_);
    work([this](std::string_view stage, double share) { report(stage, share); });
  }

 private:
  void report(std::string_view stage, double share) {
    check_interruption();
    const std::lock_guard lock(mutex_);
    if (!reports_.empty() && reports_.back().first == stage) reports_.pop_back();
    reports_.emplace_back(stage, share);
  }

  int threads_;
  std::atomic<bool> stop_ = false;
  std::mutex mutex_;
  Reports reports_;
};

/// Writes into the arrays of an imu_batch.States, which NumPy owns.
class StateArrays {
 public:
  StateArrays(nb::handle states, std::size_t count)
      : stamps_(field<Stamp>(states, "stamps", count)),
        positions_(field<double, 3>(states, "positions", count)),
        quaternions_(field<double, 4>(states, "quaternions", count)),
        velocities_(field<double, 3>(states, "velocities", count)),
        gyroscope_biases_(field<double, 3>(states, "gyroscope_biases", count)),
        accelerometer_biases_(field<double, 3>(states, "accelerometer_biases", count)),
        covariances_(field<double, kStateSize, kStateSize>(states, "covariances", count)) {}

  [[nodiscard]] StateSink sink() {
    return [this](std::size_t row, const std::vector<StateEstimate>& states) {
      for (const StateEstimate& state : states) set(row++, state);
    };
  }

 private:
  template <typename Scalar, int... kShape>
  static Array<Scalar, -1, kShape...> field(nb::handle states, const char* name, std::size_t count) {
    auto array = nb::cast<Array<Scalar, -1, kShape...>>(states.attr(name), false);
    if (array.shape(0) != count) throw nb::value_error("the arrays need a row for each time");
    return array;
  }

  void set(std::size_t row, const StateEstimate& state) {
    stamps_(row) = state.stamp;
    Vector3::Map(&positions_(row, 0)) = state.nav.position;
    Eigen::Vector4d::Map(&quaternions_(row, 0)) = state.nav.rotation.coeffs();
    Vector3::Map(&velocities_(row, 0)) = state.nav.velocity;
    Vector3::Map(&gyroscope_biases_(row, 0)) = state.bias.gyro;
    Vector3::Map(&accelerometer_biases_(row, 0)) = state.bias.accel;
    // It is symmetric, so Eigen's order is NumPy's.
    Matrix15::Map(&covariances_(row, 0, 0)) = state.covariance;
  }

  Array<Stamp, -1> stamps_;
  Array<double, -1, 3> positions_;
  Array<double, -1, 4> quaternions_;
  Array<double, -1, 3> velocities_;
  Array<double, -1, 3> gyroscope_biases_;
  Array<double, -1, 3> accelerometer_biases_;
  Array<double, -1, kStateSize, kStateSize> covariances_;
};

/// From an imu_batch._inputs.Request, whose `arrays` it refers to.
Request request_of(nb::handle given, const std::map<std::string, InputArray>& arrays) {
  const auto path = [&given](const char* name) { return nb::cast<Path>(given.attr(name)); };
  const auto paths = [&given](const char* name) { return nb::cast<std::vector<Path>>(given.attr(name)); };
  Request request{
      {path("dataset"), path("imu"), {}, path("ground_truth")}, paths("configs"), path("extrinsic"), {}};
  if (const std::vector<Path> priors = paths("priors"); !priors.empty()) {
    request.input.priors = priors.front();
    request.further_priors.assign(priors.begin() + 1, priors.end());
  }
  request.odometry = paths("odometry");
  request.sensors = nb::cast<decltype(request.sensors)>(given.attr("sensors"));
  request.anchors = path("anchors");
  // A value may be a file's name, so it is encoded like one.
  for (const Path& assignment : paths("assignments")) request.assignments.push_back(assignment.native());
  for (const auto& [name, array] : arrays) {
    const auto& [stamps, values] = array;
    if (stamps.size() != values.shape(0)) throw nb::value_error("an array needs a row for each stamp");
    request.arrays[name] = std::make_shared<const StampedArray>(
        StampedArray{{stamps.data(), stamps.size()}, {values.data(), values.size()}});
  }
  return request;
}

/// It exists before its Run does, so that the warnings outlast an error.
class BoundRun {
 public:
  std::pair<std::size_t, nb::list> solve(nb::handle given, Control& control) {
    const auto arrays = nb::cast<std::map<std::string, InputArray>>(given.attr("arrays"), false);
    const Request request = request_of(given, arrays);
    control.run([&](const Progress& progress) {
      progress("reading", 0);
      run_.emplace(request, app::version()).solve(progress);
    });
    return {run_->output_times().size(), to_texts(run_->record().names)};
  }

  nb::str query(nb::handle states, Control& control) {
    StateArrays arrays(states, run_.value().output_times().size());
    control.run([&](const Progress& progress) { run_->query(arrays.sink(), progress); });
    return to_text(run_->summary());
  }

  void at(const Array<const Stamp, -1>& stamps, const std::string& frame, const std::string& clock,
          nb::handle states, Control& control) const {
    StateArrays arrays(states, stamps.size());
    control.run([&](const Progress&) {
      query_in_batches(run_.value().smoother_for(frame, clock), {stamps.data(), stamps.size()},
                       arrays.sink());
    });
  }

  void write(const Path& path, Control& control) {
    control.run([&](const Progress& progress) {
      const std::lock_guard lock(writing_);
      OutputFolder folder = run_.value().open_folder(path);
      run_->write(folder, progress);
    });
  }

  [[nodiscard]] std::pair<Stamp, Stamp> span(const std::string& frame, const std::string& clock) const {
    const Span covered = run_.value().smoother_for(frame, clock).span();
    return {covered.begin, covered.end};
  }

  [[nodiscard]] nb::list warnings() const { return run_ ? to_texts(run_->record().warnings) : nb::list(); }

 private:
  std::optional<Run> run_;
  std::mutex writing_;
};

void translate(const std::exception_ptr& failure, void* /*payload*/) {
  try {
    std::rethrow_exception(failure);
  } catch (const Error& error) {
    const nb::object make = nb::module_::import_("imu_batch._errors").attr("error_of_exit_code");
    const nb::object raised = make(static_cast<int>(error.kind()), to_text(printable_lines(error.what())));
    PyErr_SetObject(raised.type().ptr(), raised.ptr());
  }
}

void define(nb::module_& module) {
  FLAGS_minloglevel = google::GLOG_FATAL;  // Ceres logs steps that it then recovers from.
  nb::set_leak_warnings(false);            // A result may well live until the interpreter ends.
  nb::register_exception_translator(translate);
  module.attr("version") = app::version();
  nb::class_<Control>(module, "Control")
      .def(nb::init<int>())
      .def("stop", &Control::stop)
      .def("take_reports", &Control::take_reports);
  nb::class_<BoundRun>(module, "Run")
      .def(nb::init<>())
      .def("solve", &BoundRun::solve)
      .def("query", &BoundRun::query)
      .def("at", &BoundRun::at)
      .def("write", &BoundRun::write)
      .def("span", &BoundRun::span)
      .def("warnings", &BoundRun::warnings);
}

}  // namespace
}  // namespace imu_batch::python

// NOLINTNEXTLINE(performance-unnecessary-value-param): the macro declares it.
NB_MODULE(_core, module) { imu_batch::python::define(module); }
