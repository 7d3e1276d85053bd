#include "imu_batch/api/source_messages.hpp"

#include <cctype>

#include "imu_batch/api/options.hpp"

namespace imu_batch {

std::string of_source(const std::string& name, std::string text) {
  if (name.empty()) return of_source(std::string(kMainSource), std::move(text));
  const std::string own = name == kMainSource ? "" : "sources." + name + ".";
  for (const std::string_view section : {" priors.", " calibration.", " estimate."}) {
    for (std::size_t at = text.find(section); at != std::string::npos && !own.empty();
         at = text.find(section, at + 1)) {
      const bool is_key = std::islower(static_cast<unsigned char>(text[at + section.size()])) != 0;
      if (is_key) text.replace(at + 1, section == " priors." ? section.size() - 1 : 0, own);
    }
  }
  return fmt::format("{}: {}", name, text);
}

std::string key_prefix(const std::string& name) {
  return name.empty() || name == kMainSource ? "priors." : "sources." + name + ".";
}

std::string with_main_source_named(const std::string& name, std::string text) {
  const std::string prefix = fmt::format("{}: ", kMainSource);
  if (text.starts_with(prefix)) text.replace(0, prefix.size(), name.empty() ? "" : name + ": ");
  return text;
}

void on_behalf_of(const std::string& name, Warnings& warnings, const std::function<void(Warnings&)>& work) {
  Warnings own;
  const auto pass_on = [&] {
    for (const std::string& warning : own) warnings.push_back(of_source(name, warning));
  };
  try {
    work(own);
  } catch (const Error& error) {
    pass_on();
    throw Error(error.kind(), of_source(name, error.what()));
  }
  pass_on();
}

}  // namespace imu_batch
