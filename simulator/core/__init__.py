"""What every package shares: constants, errors, geodesy, random draws and the kernel decorator."""
