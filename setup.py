from glob import glob

from setuptools import find_packages, setup

NODES = ["truth", "sensor", "estimator", "controller", "guidance", "recorder", "player", "composed"]
NODES += ["viz"]
MESSAGES = ["sensor-msgs", "nav-msgs", "diagnostic-msgs", "visualization-msgs", "std-srvs"]
ROS_PACKAGES = ["rclpy[fastrtps]", *MESSAGES]

setup(
    name="adcs",
    version="0.1.0",
    description="Spacecraft attitude determination and control as a ROS 2 node graph",
    license="Apache-2.0",
    python_requires=">=3.10",
    packages=find_packages(include=["adcs*"]),
    package_data={
        "adcs_analysis.report": ["*.j2"],
        "adcs_cli": ["_templates/*"],
        "adcs_ros": ["*.xml"],
        "adcs_view": ["*.css"],
    },
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/adcs"]),
        ("share/adcs", ["package.xml"]),
        ("share/adcs/launch", glob("launch/*.launch.py")),
        ("share/adcs/config", glob("config/*.yaml")),
        ("share/adcs/config/common", glob("config/common/*.yaml")),
        ("share/adcs/config/viz", glob("config/viz/*")),
    ],
    install_requires=[
        "control>=0.10",
        "fastnumbers>=5.1",
        "filelock>=3.13",
        "Jinja2>=3.1",
        "lz4>=4.0",
        "mcap>=1.5",
        "numba>=0.62",
        "numpy>=1.26",
        "openpyxl>=3.1",
        "Pillow>=10",
        "plotly>=6.0",
        "ppigrf>=2.1",
        "pydantic>=2.7",
        "pyerfa>=2.0.1.1",
        "pymsis>=0.10",
        "PyYAML>=6.0",
        "rich>=13.7",
        "rosbags>=0.10.11",
        "scipy>=1.11.4",
        "sgp4>=2.22",
        "transforms3d>=0.4.2",
        "typing_extensions>=4.10",
        "viser>=1.1.1,<1.2",  # adcs_view/_server.py guards its connections from the inside
        "zstandard>=0.22",
    ],
    extras_require={
        "ros": [f"ros-jazzy-{name}" for name in ROS_PACKAGES],
        "ros-kilted": [f"ros-kilted-{name}" for name in ROS_PACKAGES],
        "hdf5": ["h5py>=3.8"],
        "cluster": ["distributed>=2024.1"],
        "bench": ["bsk==2.12.1", "distributed", "generalized-adcs==0.2.1", "skyfield-data"],
        "test": ["ccsds-ndm-py", "hypothesis", "psutil", "pytest"],  # colcon looks for pytest here
        "dev": [
            "ccsds-ndm-py",
            "distributed",
            "h5py",
            "hypothesis",
            "import-linter",
            "mypy",
            "playwright",
            "psutil",
            "pytest",
            "pytest-xdist",
            "ruff",
            "types-openpyxl",
            "types-PyYAML",
            "yourdfpy",
        ],
    },
    entry_points={
        "console_scripts": [
            "adcs = adcs_cli.main:main",
            *(f"{name}_node = adcs_cli.executables:{name}" for name in NODES),
        ]
    },
)
