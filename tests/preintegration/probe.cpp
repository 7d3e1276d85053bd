// Preintegrates what standard input describes, and prints the result as JSON, for comparing with other
// libraries. Arguments: tangent|manifold. Input: five sigmas (gyroscope, accelerometer, their walks,
// integration), the bias, the start's rotation vector, position and velocity, the bias to predict with,
// and then rows of accelerometer, gyroscope and dt.

#include <iostream>
#include <nlohmann/json.hpp>

#include "imu_batch/preintegration/preintegrator.hpp"

namespace imu_batch {
namespace {

double next_number() {
  double value = 0;
  std::cin >> value;
  return value;
}

Vector3 next_vector() { return Vector3{next_number(), next_number(), next_number()}; }

std::vector<double> flat(const Eigen::MatrixXd& matrix) {
  const Eigen::VectorXd entries = matrix.transpose().reshaped();
  return {entries.begin(), entries.end()};
}

nlohmann::json state_json(const NavState& state) {
  return {{"rotation", flat(state.rotation.toRotationMatrix())},
          {"position", flat(state.position)},
          {"velocity", flat(state.velocity)}};
}

void probe(Method method) {
  const auto variance = [] { return Matrix3(square(next_number()) * Matrix3::Identity()); };
  const PreintegrationOptions options{
      method, Scheme::euler, {variance(), variance(), variance(), variance(), variance()}};
  const ImuBias bias{next_vector(), next_vector()};
  const NavState start{so3::exp(next_vector()), next_vector(), next_vector()};
  const ImuBias other{next_vector(), next_vector()};
  ImuPreintegrator plain(options, bias);
  CombinedPreintegrator combined(options, bias);
  while (std::cin >> std::ws && !std::cin.eof()) {
    const ImuStep step{next_vector(), next_vector(), next_number()};
    plain.integrate(step);
    combined.integrate(step);
  }
  std::cout << nlohmann::json{{"delta", state_json(combined.measurement().delta)},
                              {"prediction", state_json(combined.predict(start, other))},
                              {"covariance9", flat(plain.residual_covariance())},
                              {"covariance15", flat(combined.residual_covariance())}};
}

}  // namespace
}  // namespace imu_batch

int main(int argc, char** argv) {
  imu_batch::probe(argc > 1 && std::string_view(argv[1]) == "tangent" ? imu_batch::Method::tangent
                                                                      : imu_batch::Method::manifold);
}
