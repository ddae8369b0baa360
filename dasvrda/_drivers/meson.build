# What runs at every step of the loop is compiled, so that a small fit pays no interpreter.
#
# A `.py` file is plain Python, and its `.pxd` gives the C types. The annotations are for mypy.
python_sources = [
  'features/feature_choice',
  'history',
  'loop',
  'newton/step',
  'paths/path',
  'schedule',
  'solver',
  'state',
  'stopping/checker',
  'stopping/monitor',
  'stopping/outcome',
  'stopping/stall',
  'stopping/tolerance',
]
cython_sources = [
  'newton/factorised',
  'newton/trend',
  'paths/table',
  'problem',
  'stopping/certificate',
  'views/by_columns',
  'views/by_copy',
  'views/by_gram',
  'views/view',
]
as_python = ['-Xannotation_typing=False,wraparound=True,cpow=True']
cython = meson.get_compiler('cython').cmd_array()
fs = import('fs')

foreach name : python_sources + cython_sources
  is_python = name in python_sources
  source = custom_target(
    input: name + (is_python ? '.py' : '.pyx'),
    output: fs.name(name) + '.c',
    depfile: fs.name(name) + '.c.dep',
    command: [cython, '-M', '--fast-fail', cython_args, is_python ? as_python : [], '@INPUT@', '-o', '@OUTPUT@'],
  )
  py.extension_module(
    fs.name(name),
    source,
    c_args: c_args,
    dependencies: dependencies,
    include_directories: '../_kernels',
    install: true,
    subdir: 'dasvrda/_drivers' + (name.contains('/') ? '/' + fs.parent(name) : ''),
  )
endforeach
