kernel_sources += files('curve.cpp')
