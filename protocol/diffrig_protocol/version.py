"""The release that host, firmware and protocol share."""

RELEASE = "0.1.0"
