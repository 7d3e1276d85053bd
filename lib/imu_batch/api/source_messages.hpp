#pragma once

#include <functional>

#include "imu_batch/support/error.hpp"

namespace imu_batch {

/// What the keys of the source of this name start with: "priors." or "sources.NAME.".
std::string key_prefix(const std::string& name);

/// A text that speaks of "the priors", for the source of this name. With an empty name it stays as it is.
std::string of_source(const std::string& name, std::string text);

/// Runs work that speaks of "the priors", for the source of this name. Its warnings and its error get
/// that name, and the keys in them become that source's. With an empty name they stay as they are.
void on_behalf_of(const std::string& name, Warnings& warnings, const std::function<void(Warnings&)>& work);

}  // namespace imu_batch
