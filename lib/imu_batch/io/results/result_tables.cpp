#include "imu_batch/io/results/result_tables.hpp"

#include <fmt/ranges.h>

#include "imu_batch/io/results/row_text.hpp"
#include "imu_batch/support/in_order.hpp"

namespace imu_batch {
namespace {

std::string axis_labels(std::string_view stem, std::string_view unit) {
  return fmt::format(",{0}_x [{1}],{0}_y [{1}],{0}_z [{1}]", stem, unit);
}

/// The side of the matrix that is written. The rotation and the position come first in it.
int written_size(CovarianceOutput covariances) {
  return covariances == CovarianceOutput::full   ? kStateSize
         : covariances == CovarianceOutput::pose ? kVelocity
                                                 : 0;
}

std::string covariance_labels(std::size_t size) {
  constexpr std::array<std::pair<std::string_view, std::string_view>, 5> kParts{
      {{"r", "rad"}, {"p", "m"}, {"v", "m s^-1"}, {"ba", "m s^-2"}, {"bw", "rad s^-1"}}};
  constexpr std::string_view kAxes = "xyz";
  std::string labels;
  for (std::size_t i = 0; i < size; ++i) {
    for (std::size_t j = i; j < size; ++j) {
      const auto& [row, row_unit] = kParts.at(i / 3);
      const auto& [column, column_unit] = kParts.at(j / 3);
      labels +=
          fmt::format(",{}{}_{}{} [{} * {}]", row, kAxes[i % 3], column, kAxes[j % 3], row_unit, column_unit);
    }
  }
  return labels;
}

/// In the order of kResultFiles.
using TableTexts = std::array<std::string, 4>;

void add_rows(const StateEstimate& state, int covariance_size, TableTexts& texts) {
  const std::string stamp = std::to_string(state.stamp);
  const NavState& nav = state.nav;
  const Vector15 sigma = state.covariance.diagonal().cwiseSqrt();
  RowText(texts[0], ' ', format_seconds(state.stamp)).pose(nav.pose());
  RowText(texts[1], ',', stamp)
      .fixed(nav.position)
      .fixed(std::array{nav.rotation.w()})
      .fixed(nav.rotation.vec())
      .fixed(nav.velocity)
      .fixed(state.bias.gyro)
      .fixed(state.bias.accel);
  RowText(texts[2], ',', stamp)
      .fixed(state.bias.gyro)
      .fixed(state.bias.accel)
      .full(part3(sigma, kGyroBias))
      .full(part3(sigma, kAccelBias));
  if (covariance_size == 0) return;
  RowText row(texts[3], ',', stamp);
  for (int i = 0; i < covariance_size; ++i) row.full(state.covariance.col(i).segment(i, covariance_size - i));
}

}  // namespace

void write_state_headers(OutputFolder& folder) { write_state_headers(folder, CovarianceOutput::full); }

void write_state_headers(OutputFolder& folder, CovarianceOutput covariances) {
  const std::string biases = axis_labels("b_w_RS_S", "rad s^-1") + axis_labels("b_a_RS_S", "m s^-2");
  folder.append("trajectory.tum", "# timestamp[s] tx[m] ty[m] tz[m] qx qy qz qw\n");
  folder.append("states.csv",
                fmt::format("#timestamp [ns]{},q_RS_w [],q_RS_x [],q_RS_y [],q_RS_z []{}{}\n",
                            axis_labels("p_RS_R", "m"), axis_labels("v_RS_R", "m s^-1"), biases));
  folder.append("biases.csv",
                fmt::format("#timestamp [ns]{}{}{}\n", biases, axis_labels("sigma_b_w", "rad s^-1"),
                            axis_labels("sigma_b_a", "m s^-2")));
  if (covariances == CovarianceOutput::none) return;
  folder.append("covariances.csv",
                fmt::format("#timestamp [ns]{}\n", covariance_labels(written_size(covariances))));
}

void write_states(OutputFolder& folder, const std::vector<StateEstimate>& states) {
  write_states(folder, states, CovarianceOutput::full);
}

void write_states(OutputFolder& folder, const std::vector<StateEstimate>& states,
                  CovarianceOutput covariances) {
  const int size = written_size(covariances);
  constexpr std::size_t kRowsPerChunk = 32;
  std::vector<TableTexts> chunks(chunk_count(states.size(), kRowsPerChunk));
  for_each_chunk_then(
      states.size(), kRowsPerChunk,
      [&](Chunk chunk) {
        chunks[chunk.index].back().reserve(kRowsPerChunk * 3000);
        for (std::size_t i = chunk.begin; i < chunk.end; ++i) add_rows(states[i], size, chunks[chunk.index]);
      },
      [&](std::size_t index) {
        const TableTexts texts = std::move(chunks[index]);
        for (std::size_t table = 0; table < texts.size(); ++table) {
          if (!texts.at(table).empty()) folder.append(kResultFiles[table], texts.at(table));
        }
      });
}

void write_outliers(OutputFolder& folder, const std::vector<PriorFit>& priors) {
  write_outliers(folder, priors, {});
}

void write_outliers(OutputFolder& folder, const std::vector<PriorFit>& priors,
                    const std::vector<SourceSummary>& sources) {
  std::string text = fmt::format(
      "#timestamp [ns],position_error [m],rotation_error [rad],normalised_residual [],weight []{}\n",
      sources.empty() ? "" : ",source");
  const auto add_rejected = [&](const std::vector<PriorFit>& fits, std::string_view name) {
    for (const PriorFit& prior : fits) {
      if (!prior.rejected()) continue;
      RowText row(text, ',', std::to_string(prior.stamp));
      row.fixed(std::array{prior.position_error, prior.rotation_error, prior.normalised, prior.weight}, 6);
      if (!sources.empty()) row.text(name);
    }
  };
  add_rejected(priors, kMainSource);
  for (const SourceSummary& source : sources) add_rejected(source.priors, source.name);
  folder.append("outliers.csv", text);
}

}  // namespace imu_batch
