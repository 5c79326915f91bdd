"""What the lists of forwardings and the dashboard say of each."""

from tests.support.samples import upload


def test_a_rejection_is_counted_and_names_its_notice(owner, editor, operator, entsoe):
    id = owner.publish(upload(mrid="OUT-7"))
    entsoe.reject_all("The unit is not known. " * 20)
    dashboard = editor.open()
    assert dashboard.root.xpath("//dd/a[contains(@href, 'state=attention')]/text()") == ["1"]
    assert f"mRID OUT-7, at ENTSO-E {id}" in dashboard and "to 3 Mar 2026 01:00" in dashboard

    page = operator.open("/admin/documents/forwarding/")
    assert "Rivière 1" in page.root.xpath("string(//th[@class='field-notice'])")
    outcome = page.root.xpath("string(//td[@class='field-outcome'])")
    assert "The unit is not known." in outcome and len(outcome) < 200
