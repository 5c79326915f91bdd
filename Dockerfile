FROM python:3.11-slim AS build
WORKDIR /source
COPY . .
RUN python -m venv /opt/gridnotice \
    && /opt/gridnotice/bin/pip install --no-cache-dir --constraint requirements.txt .

FROM python:3.11-slim
RUN useradd --uid 10001 --home-dir /data --create-home gridnotice
COPY --from=build /opt/gridnotice /opt/gridnotice
ENV PATH=/opt/gridnotice/bin:$PATH GRIDNOTICE_HOME=/data GRIDNOTICE_LOG_FORMAT=json
USER 10001
WORKDIR /data
VOLUME /data
EXPOSE 8000
CMD ["gridnotice", "serve", "--host", "0.0.0.0"]
