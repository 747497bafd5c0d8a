project(
  'incipient', 'c', 'cpp', 'cython',
  version: '0.1.0',
  license: 'BSD-3-Clause',
  meson_version: '>=1.3',
  default_options: ['cpp_std=c++17', 'buildtype=release', 'warning_level=2'],
)

py = import('python').find_installation(pure: false)

# Fused multiply-add would change last digits between instruction sets.
add_project_arguments(
  meson.get_compiler('cpp').get_supported_arguments(
    '-ffp-contract=off', '-fno-math-errno', '-Wno-psabi',
  ),
  language: 'cpp',
)

subdir('csrc')
subdir('src')
