kernel_sources += files('combine.cpp', 'curve.cpp')
