kernel_sources += files('blame.cpp', 'expectation.cpp', 'removal.cpp', 'windows.cpp')
