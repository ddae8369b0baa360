project(
  'dasvrda',
  'c',
  'cython',
  meson_version: '>=1.2',
  default_options: ['buildtype=release', 'c_std=c11'],
)

py = import('python').find_installation(pure: false)

# Meson takes no patterns, so each folder's bytecode is left out by name.
list_caches = '''
import pathlib, sys
package = pathlib.Path(sys.argv[1], "dasvrda")
for init in package.rglob("__init__.py"):
    print((init.parent / "__pycache__").relative_to(package).as_posix())
'''
caches = run_command(py, '-c', list_caches, meson.project_source_root(), check: true)
left_out = ['_kernels'] + caches.stdout().split()

# So are the sources that only a compiler reads.
list_sources = '''
import pathlib, sys
package = pathlib.Path(sys.argv[1], "dasvrda")
for pattern in "*.pyx", "*.pxd", "meson.build":
    for source in (package / "_drivers").rglob(pattern):
        print(source.relative_to(package).as_posix())
'''
sources = run_command(py, '-c', list_sources, meson.project_source_root(), check: true)
install_subdir(
  'dasvrda',
  install_dir: py.get_install_dir(),
  exclude_directories: left_out,
  exclude_files: sources.stdout().split(),
)
subdir('dasvrda/_kernels')
subdir('dasvrda/_drivers')
