// Passes every kind of Eigen memory between the library and a program with wider vectors, in both directions.

#include <ceres/normal_prior.h>

#include <cstdio>
#include <imu_batch/compat/graph_functions.hpp>
#include <imu_batch/compat/problem.hpp>
#include <imu_batch/estimation/estimator.hpp>
#include <imu_batch/simulation/simulate.hpp>

int main() {
  namespace ib = imu_batch;
  const ib::Simulation simulation = ib::simulate({.duration = 8});
  ib::Warnings warnings;
  const ib::Estimator estimator(
      simulation.recording,
      {.estimate_extrinsic = ib::Estimate::yes, .estimate_intrinsics = ib::Estimate::no}, warnings);
  const ib::Smoother smoother = estimator.smoother();
  const std::vector<ib::StateEstimate> states = smoother.at(smoother.keyframe_times());
  std::printf("%.4f\n", (states[40].nav.position - simulation.truth[40].nav.position).norm());

  // Made here and replaced there; made there, and resized and destroyed here.
  const ib::Graph& graph = estimator.problem().graph();
  ib::Values values = estimator.problem().values();
  values.calibration.setZero();
  ib::Chain chain;
  const ib::SolverSummary summary = ib::solve(graph, values, {.method = ib::SolverMethod::ceres}, chain);
  ib::Chain::Step step = chain.step();
  step.globals.conservativeResize(1000);
  ib::CalibrationSpace::Point point = graph.calibration.at(values.calibration);
  point.derivative.resize(Eigen::NoChange, 100);
  const ceres::NormalPrior prior(Eigen::MatrixXd::Identity(3, 3), Eigen::VectorXd::Zero(3));
  std::printf("%.4f\n", summary.cost - estimator.summary().solver.cost);

  // A product this large has its buffers on the heap, and loads them as whole vectors.
  const Eigen::MatrixXd ones = Eigen::MatrixXd::Ones(500, 500);
  std::printf("%.0f\n", Eigen::MatrixXd(ones * ones)(7, 7));
}
